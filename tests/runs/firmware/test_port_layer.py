"""Each function of the C port layer, as a firmware and the rig see it."""

import math
import re
import subprocess

import pytest

from hil.fleet.connecting import silence_hint
from hil.links.frame import CanId, Frame
from hil.sim.world import Sine
from tests.support import ROOT

from .building import STRICT, board, need, port  # noqa: F401

pytestmark = pytest.mark.slow

FLASH = """
static const hil_flash_layout layout = {2048, 1024, 4, 20000, 1000};
static const uint8_t *start(void) { hil_start(); return hil_flash_open(&layout); }
"""


def main(body, before=""):
    return f"{before}\nint main(void) {{ hil_start(); {body} for (;;) hil_idle(); }}"


def numbers(lines):
    return [[float(word) for word in line.split()] for line in lines]


@pytest.fixture(name="start")
def _start(board):  # noqa: F811
    return board


@pytest.mark.parametrize("compiler", [["x86_64-w64-mingw32-gcc"], ["cc", "-O2", "-Wconversion"]])
def test_it_builds_with_no_warning(port, tmp_path, compiler):  # noqa: F811
    need(compiler[0])
    (tmp_path / "main.c").write_text('#include "hil_port.h"\n' + main(""))

    command = [*compiler, *STRICT, f"-I{port}", "main.c", port / "hil_port.c"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert (done.returncode, done.stderr) == (0, "")


def test_manual_lists_each_function():
    header = (ROOT / "hil/sim/program/port/hil_port.h").read_text()
    page = (ROOT / "docs/reference/firmware-twin.md").read_text()

    assert set(re.findall(r"\b(hil_\w+)\(", header)) == set(re.findall(r"`(hil_\w+)`", page))


def test_printing_and_reading_cannot_reach_the_protocol(start):
    source = r"""
int main(void) {
    printf("early\nunfinished"); fflush(stdout);
    hil_start();
    printf("\nidle never\nreset\n%d\n", getchar());
    hil_uart_open(hil_rig_rate());
    hil_uart_write("ok", 2);
    for (;;) hil_idle();
}"""
    unit = start(source)

    assert (unit.link.read(1), unit.incidents) == (b"ok", [])
    assert unit.printed() == ["early", "unfinished", "idle never", "reset", "-1"]


def test_idle_second_costs_one_exchange(start, monkeypatch):
    tick = 'static void tick(void) { static int n; if (++n % 5000 == 0) printf("%d\\n", n); }'
    unit = start(main("hil_tick(1000, tick);", tick))
    steps, run_until = [], unit.unit.run_until
    monkeypatch.setattr(unit.unit, "run_until", lambda time: steps.append(run_until(time)))

    unit.clock.sleep(10)

    assert (len(steps), unit.printed()) == (10, ["5000", "10000"])


def test_timers_delays_and_held_callbacks(start):
    callbacks = """
static void say(int what) { printf("%d %d\\n", what, (int)hil_micros()); }
static void tick(void) { say(0); }
static void one(void) { say(1); hil_delay_us(700); }
static void two(void) { say(2); }"""
    body = """
hil_tick(1000, tick);
hil_timer_start(0, 100, one); hil_timer_start(0, 500, one);
hil_timer_start(1, 600, two); hil_timer_start(2, 50, two); hil_timer_stop(2);
hil_delay_us(1500);
hil_enable_callbacks(false); hil_delay_us(3000); say(3); hil_enable_callbacks(true);
hil_lock(); hil_lock(); hil_delay_us(600); hil_unlock(); say(4); hil_unlock();
hil_tick(0, NULL);"""

    unit = start(main(body, callbacks))

    calls = [[1, 500], [2, 1200], [0, 1200], [3, 4500], [0, 4500], [4, 5100], [0, 5100]]
    assert numbers(unit.printed()) == calls
    assert unit.clock.next_event == math.inf


def test_loop_that_only_polls_lets_time_pass(start):
    body = """
hil_uart_open(hil_rig_rate());
while (hil_millis() < 20) {}
printf("%d\\n", (int)hil_micros());
while (hil_uart_read() < 0) {}
hil_uart_write("!", 1);"""
    unit = start(main(body))

    unit.link.write(b"?")

    assert (unit.link.read(1), unit.printed()) == (b"!", ["20000"])


@pytest.mark.parametrize(
    "body",
    [
        "hil_uart_callbacks(take, NULL);",
        "for (;;) { int byte = hil_uart_read(); if (byte < 0) hil_idle(); else take(byte); }",
    ],
)
def test_each_byte_arrives_at_its_own_time(start, body):
    take = 'static void take(int byte) { printf("%d %d\\n", byte, (int)hil_micros()); }'
    take = take.replace("int byte", "uint8_t byte")
    unit = start(main(f"hil_uart_open(hil_rig_rate()); {body}", take))

    unit.link.write(b"\x01\x02")
    unit.link.write(b"\x03")
    unit.clock.sleep(0.1)

    byte_us = 1e6 * unit.link.byte_seconds
    expected = [[n, pytest.approx(50_000 + n * byte_us, abs=1)] for n in (1, 2, 3)]
    assert numbers(unit.printed()) == expected


def test_bytes_sent_one_by_one_from_the_callback_follow_with_no_gap(start):
    send = 'static void send(void) { static int n; if (n++ < 100) hil_uart_write("x", 1); }'
    body = "hil_uart_open(hil_rig_rate()); hil_uart_callbacks(NULL, send); hil_delay_us(60000);"
    unit = start(main(f"{body} send();", send))

    got = b""
    while len(got) < 100:
        got += unit.link.read(1)

    assert unit.clock.now() == pytest.approx(0.06 + 100 * unit.link.byte_seconds, abs=1e-6)


def test_more_than_the_queue_holds_is_sent_whole(start):
    body = "static uint8_t all[9000]; for (int i = 0; i < 9000; i++) all[i] = (uint8_t)i;"
    unit = start(main(f"{body} hil_uart_open(hil_rig_rate()); hil_uart_write(all, 9000);"))

    assert unit.link.record(5).data == bytes(i % 256 for i in range(9000))


@pytest.mark.parametrize(
    ("percent", "then", "is_heard"),
    [
        (102, "", True),
        (103, "", False),
        (100, "hil_uart_open(1200);", False),
        (100, "while (hil_uart_is_sending()) hil_idle(); hil_uart_open(1200);", True),
        (100, "hil_uart_direction(false);", False),
        (100, "while (hil_uart_is_sending()) hil_idle(); hil_uart_direction(false);", True),
        (100, "hil_reset();", False),
        (100, "while (hil_uart_is_sending()) {} hil_reset();", True),
    ],
)
def test_bytes_arrive_only_at_the_right_rate_and_if_they_have_left(start, percent, then, is_heard):
    body = f'hil_uart_open(hil_rig_rate() * {percent} / 100); hil_uart_write("sensor", 6); {then}'

    unit = start(main(f"if (!hil_was_reset()) {{ {body} }}"))

    assert (unit.link.record(0.1).data == b"sensor") == is_heard


@pytest.mark.parametrize(
    ("before", "after", "replies"),
    [("true", "false", b"ab"), ("false", "false", b""), ("true", "true", b"a")],
)
def test_transceiver_must_be_turned_for_each_reply_and_back(start, before, after, replies):
    callbacks = f"""
static void take(uint8_t byte) {{ hil_uart_direction({before}); hil_uart_write(&byte, 1); }}
static void sent(void) {{ hil_uart_direction({after}); }}"""
    unit = start(main("hil_uart_open(hil_rig_rate()); hil_uart_callbacks(take, sent);", callbacks))

    heard = [unit.link.write(byte) or unit.link.read(1) for byte in (b"a", b"b")]

    assert b"".join(heard) == replies


@pytest.mark.parametrize(
    ("model", "body", "state"),
    [
        ("vbr1", "", "UART is not open"),
        ("vbr1", "hil_uart_open(1200);", "UART is at 1200 baud"),
        ("nva65", "hil_can_open(250000, HIL_CAN_NORMAL);", "CAN controller is at 250000 bit/s"),
    ],
)
def test_advice_for_a_silent_unit_is_about_its_firmware(start, model, body, state):
    rig = start(main(body), model=model).rig

    assert silence_hint(rig, rig.spec.units["a"]).startswith(f"its {state}; check that the firm")


def test_loop_that_only_reads_a_flag_in_a_critical_section_lets_time_pass(start):
    body = """
hil_timer_start(0, 20000, set);
for (bool seen = false; !seen;) { hil_lock(); seen = flag; hil_unlock(); }
puts("seen");"""

    unit = start(main(body, "static bool flag; static void set(void) { flag = true; }"))

    assert unit.printed() == ["seen"]


def test_frames_not_yet_read_go_with_the_controller(start):
    body = """
hil_can_frame frame;
for (int reopens = 0; reopens < 2; reopens++) {
    hil_can_open(hil_rig_rate(), HIL_CAN_NORMAL);
    hil_delay_us(100000);
    if (reopens) hil_can_open(0, HIL_CAN_NORMAL);
    printf("%d\\n", hil_can_read(&frame));
}"""
    unit = start(main(body), model="nva65")

    for _ in range(2):
        unit.link.send(Frame(CanId(1), b""))
        unit.clock.sleep(0.1)

    assert unit.printed() == ["1", "0"]


def test_can_frames_go_both_ways_and_two_programs_hear_each_other_in_time(start):
    take = """
static void take(const hil_can_frame *frame) {
    hil_can_frame reply = *frame;
    if (frame->id % 16 == hil_rig_node()) reply.id++, hil_can_write(&reply);
}"""
    body = "hil_can_open(hil_rig_rate(), HIL_CAN_NORMAL); hil_can_callbacks(take, NULL);"
    unit = start(main(body, take), model="nva65", names="ab")
    unit.switch(True, "b")

    for sent in (Frame(CanId(0x121), b"\x01\xab"), Frame(CanId(0x21, True), bytes(3), remote=True)):
        before = unit.clock.now()
        unit.link.send(sent)
        first, second = unit.link.receive(1), unit.link.receive(1)

        assert second._replace(time=0) == sent._replace(id=sent.id._replace(value=sent.id[0] + 2))
        assert second.time - first.time == pytest.approx((first.time - before) / 2, abs=1e-8)


@pytest.mark.parametrize(
    ("rate", "mode", "taken", "left", "is_passive"),
    [
        (125_000, "NORMAL", 32, 0, False),
        (250_000, "NORMAL", 32, 32, True),
        (250_000, "ONE_SHOT", 32, 0, True),
        (125_000, "LISTEN_ONLY", 0, 0, False),
    ],
)
def test_can_mailboxes_and_errors(start, rate, mode, taken, left, is_passive):
    body = f"""
hil_can_frame frame = {{1, false, false, 0, {{0}}}};
int taken = 0;
hil_can_callbacks(NULL, count);
hil_can_open({rate}, HIL_CAN_{mode});
while (hil_can_write(&frame)) taken++;
hil_delay_us(40000);
printf("%d %u %d %d\\n", taken, hil_can_pending(), sent, hil_can_errors() >= 128);"""

    unit = start(main(body, "static int sent; static void count(void) { sent++; }"), model="nva65")

    assert numbers(unit.printed()) == [[taken, left, taken - left, is_passive]]


def test_flash_takes_time_only_clears_bits_and_outlasts_ram(start):
    body = """
static int starts;
const uint8_t *flash = start();
printf("%d %d %d\\n", hil_was_reset(), ++starts, flash[1024]);
if (!hil_was_reset()) {
    hil_flash_program(0, "\\0\\0\\0\\0", 4);
    hil_flash_erase(0);
    hil_flash_program(1024, "\\x3c...", 4);
    hil_flash_program(1024, "\\x0f.......", 8);
    printf("%d %d %d\\n", (int)hil_millis(), flash[0], flash[1024]);
    hil_reset();
}"""
    unit = start(main(body, FLASH))
    unit.switch(False)

    assert numbers(unit.printed()) == [[0, 1, 255], [24, 255, 0x0C], [1, 1, 0x0C]]
    assert unit.unit.flash == b"\xff" * 1024 + b"\x0c......."


def test_eeprom_takes_any_byte_and_a_cut_tears_a_write(start):
    body = """
hil_flash_open(&(hil_flash_layout){16, 0, 1, 0, 1000});
hil_flash_program(0, "\\0\\0\\0\\0", 4);
hil_delay_us(100000);
hil_flash_program(0, "abcd", 4);
puts("done");"""
    unit = start(main(body))

    unit.clock.sleep(0.106 - unit.clock.now())
    unit.switch(False)

    assert (unit.unit.flash, unit.printed()) == (b"ab\0\0", [])


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('hil_flash_program(2044, "12345678", 8);', "out of bounds"),
        ('hil_flash_program(2, "1234", 4);', "misaligned"),
        ("hil_flash_erase(512);", "misaligned"),
        ("hil_timer_start(8, 1, NULL);", "no timer of that number"),
        ('hil_analog_write("voltage_output", 1 / hil_quantity("none", 0));', "not a number"),
        ("hil_can_write(&(hil_can_frame){0x800, false, false, 0, {0}});", "too high an ID"),
        ("volatile int at = 2048; putchar(start()[at]);", "heap-buffer-overflow(.|\n)*main.c:"),
        ("volatile int big = 2147483647; big += 1;", "runtime error: signed integer overflow"),
        ("hil_unlock();", "with no hil_lock"),
        ("return 0;", "exited with 0"),
    ],
)
def test_misuse_is_a_crash_with_the_cause(start, body, cause):
    unit = start(main(f"start(); {body}", FLASH))

    assert unit.incidents[0].is_units_fault
    assert re.search(cause, unit.incidents[0].text)


def test_report_at_power_off_is_a_failure_too(start, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=1")
    unit = start(main("for (int i = 0; i < 99; i++) if (!malloc(9)) return 1;"))

    unit.switch(False)

    assert ["LeakSanitizer" in incident.text for incident in unit.incidents] == [True]


@pytest.mark.parametrize(("then", "count"), [("abort();", 4), ("hil_reset();", 1)])
def test_boot_up_message_does_not_keep_a_failing_firmware_restarting(start, then, count):
    greet = 'hil_uart_open(hil_rig_rate()); hil_uart_write("up", 2); hil_delay_us(5000);'
    unit = start(main(f"{greet} {then}"))

    unit.clock.sleep(60)

    assert (len(unit.incidents), unit.clock.next_event) == (count, math.inf)


def test_firmware_that_only_sends_is_restarted_after_each_crash(start):
    send = 'for (int i = 0; i < 3; i++) { hil_uart_write("x", 1); hil_delay_us(1000000); }'
    unit = start(main(f"hil_uart_open(hil_rig_rate()); {send} abort();"))

    unit.clock.sleep(20)

    assert len(unit.incidents) > 5


def test_firmware_that_answers_between_its_hangs_always_restarts(start):
    take = "static void take(uint8_t byte) { while (byte == 's') {} hil_uart_write(&byte, 1); }"
    body = "hil_uart_open(hil_rig_rate()); hil_uart_callbacks(take, NULL);"
    unit = start(main(body, take), timeout_ms=2000)

    for byte in b"sa" * 5:
        unit.link.write(bytes([byte]))
        assert unit.link.record(1).data == b"a" * (byte == ord("a"))

    waits = [re.search(r"in (\d+) ms", incident.text)[1] for incident in unit.incidents]
    assert waits == ["2000", "2000", "2000", "400", "400"]


def test_outputs_change_at_their_own_time_and_end_with_the_power(start):
    body = """
hil_supply_current(12.5);
hil_pin_write("typo", true);
hil_delay_us(100000); hil_pin_write("red_led", true); hil_analog_write("current_output", 4.25);
hil_delay_us(1500); hil_pin_write("red_led", false);"""
    unit = start(main(body))
    pins = unit.unit.pins
    changes = pins["red_led"].start_recording()

    unit.clock.sleep(1)
    powered = pins["current_output"].read(), unit.unit.supply_milliamps()
    unit.switch(False)

    assert changes == [(0.05, 0), (0.1, 1), (0.1015, 0)]
    assert powered == (4.25, 12.5)
    assert (pins["current_output"].read(), unit.unit.supply_milliamps()) == (0, 0)
    assert "a: nothing is connected to its output 'typo'" in [e.note for e in unit.rig.trace.take()]


def test_firmware_senses_the_world(start):
    body = """
for (;;) {
    double g[3];
    hil_delay_us(100000);
    hil_acceleration(g);
    printf("%.9f %f %f %f %f ", g[0], g[1], g[2], hil_supply_volts(), hil_quantity("none", -1));
    printf("%f %d\\n", hil_quantity("temperature", 0), hil_fault("open wire"));
}"""
    unit = start(main(body))
    sine, world = Sine("x", 2.0, 37.0, 0.013, 0.15), unit.unit.world

    world.change(sine=sine, up="-y", celsius=60.5, volts=13.0, faults=frozenset({"open wire"}))
    unit.clock.sleep(0.1)
    world.change(faults=frozenset())
    unit.clock.sleep(0.1)

    shaken = pytest.approx(2 * math.sin(2 * math.pi * 37 * 0.087), abs=1e-8)
    note, *lines = unit.printed()
    assert note == "hil_port: the rig has no quantity 'none'"
    assert numbers(lines) == [
        [shaken, -1, 0, 13, -1, 60.5, 1],
        [0, -1, 0, 13, -1, 60.5, 0],
    ]


def test_seed_decides_the_random_numbers(start):
    source = main('printf("%lu\\n", (unsigned long)hil_random());')

    first, again, other = (start(source, seed=seed).printed() for seed in (1, 1, 2))

    assert first == again != other
