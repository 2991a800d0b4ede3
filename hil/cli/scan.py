"""`hil scan`: its options."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.options import Simulate, Wait
from hil.errors import InputError


def scan(
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="PORT", help="A serial port, or a URL such as socket://."),
    ] = None,
    can: Annotated[
        str | None,
        typer.Option(metavar="INTERFACE:CHANNEL", help="A CAN adapter, as in slcan:COM4."),
    ] = None,
    rig: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A link of this rig, with its units on.")
    ] = None,
    link: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if the rig has several.")
    ] = None,
    simulate: Simulate = False,
    device: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Also look for this device file or EDS. Repeatable."),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this model or family. Repeatable."),
    ] = None,
    rate: Annotated[
        list[str] | None,
        typer.Option(metavar="RATES", help="Only these baud or bit rates, as in 9600,19200."),
    ] = None,
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="NODES", help="Only these nodes, as in 1-10,0x20."),
    ] = None,
    parity: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="none, even or odd. Default: none; for Modbus, even too."
        ),
    ] = None,
    stopbits: Annotated[int | None, typer.Option(metavar="N", help="1 or 2. Default: 1.")] = None,
    direction: Annotated[
        str | None, typer.Option(metavar="NAME", help="auto, rts or rts-inverted. Default: auto.")
    ] = None,
    echo: Annotated[
        bool, typer.Option("--echo", help="The adapter repeats what is sent. Default: find out.")
    ] = False,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="One of python-can's options. Repeatable."),
    ] = None,
    listen: Annotated[
        float,
        typer.Option(min=0.05, max=600, metavar="SECONDS", help="On CAN, this long at each rate."),
    ] = 1.2,
    patient: Annotated[
        bool, typer.Option("--patient", help="Wait out each node's reply time. Much slower.")
    ] = False,
    first: Annotated[bool, typer.Option("--first", help="Stop at the first unit.")] = False,
    write_rig: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write a rig file of the units found.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Let it replace a file.")] = False,
    wait: Wait = 0,
) -> None:
    """Find the units on a serial port or a CAN bus.

    It tries each rate and node, sends only identity reads, and on CAN listens first. With no
    --port, --can or --rig, it lists the serial ports and opens none.

    Exit code: 0 found, 1 none found, 2 bad input, 3 the port is in use or broken, or Ctrl-C.
    """
    from hil.cli import scan_target, scanning
    from hil.fleet.scan.candidates import candidates_for
    from hil.fleet.scan.plan import ScanOptions

    if sum(each is not None for each in (port, can, rig)) > 1:
        raise InputError("give only one of --port, --can and --rig")
    if rig is None and (link or simulate):
        raise InputError("--link and --simulate need --rig")
    if port is None and can is None and rig is None:
        scanning.list_ports()
        if any((device, model, rate, node, parity, option, write_rig)):
            raise InputError("name what to scan with --port, --can or --rig")
        return
    if not listen > 0:
        raise InputError("--listen: expected a number of seconds")
    options = ScanOptions(
        rates=scan_target.numbers("--rate", rate or (), takes_ranges=False),
        nodes=scan_target.numbers("--node", node or (), takes_ranges=True),
        parities=scan_target.parities(parity or ()),
        echoes=echo,
        is_patient=patient,
        listen_seconds=listen,
        stops_at_first=first,
    )
    serial_keys = {"stopbits": stopbits, "direction": direction, "echo": echo or None}
    serial_keys["parity"] = next(iter(options.parities), None)
    keys = scan_target.LinkKeys(serial_keys, option or (), options.rates)
    if rig is not None:
        spec, link = scan_target.of_rig(rig, link, keys, simulate=simulate)
    else:
        spec, link = (
            scan_target.of_port(port, keys) if can is None else scan_target.of_can(can, keys)
        )
    names = [name.strip().lower() for name in model or ()]
    candidates = candidates_for(spec.links[link], device or (), names, spec, spec.on_link(link))
    output = scanning.Output(write_rig, force) if write_rig else None
    raise typer.Exit(scanning.scan_link(spec, link, candidates, options, output, wait))
