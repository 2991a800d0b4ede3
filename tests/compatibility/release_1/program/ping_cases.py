def test_answers_after_a_restart(ping, bench):
    bench.power_cycle()
