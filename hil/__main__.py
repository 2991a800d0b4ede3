from hil.cli.main import main

main()
