"""What a rig file with `process-power` means, with no process started."""

import shutil
from pathlib import Path

import pytest
import yaml

from hil.errors import InputError
from hil.fleet.journal import Journal
from hil.rig.loader import load_rig
from hil.rig.needs import lacking
from hil.rig.ports import ports_of
from tests.platforms import needs_posix
from tests.runs.manual.pages import BLOCKS
from tests.support import ROOT, hil_in_process, run_json

PTY = ["emu", "{pty}"]
SOCKETCAN = {"type": "can", "interface": "socketcan", "channel": "process://emu", "bitrate": 500000}


@pytest.mark.parametrize(
    ("command", "keys", "cause"),
    [
        (["emu"], {}, r"rig.yaml.*links.bus.port.*'emu' needs \{pty\}, \{tcp_port\} or"),
        (PTY, {"port": "process://emo"}, "'emo' is no instrument of type process-power; .*emu"),
        (PTY, {"port": "/dev/ttyUSB0"}, r"'emu' has \{pty\}, so .* must be process://emu"),
        (PTY, {"pty_after": "on"}, r"\{pty\} and `pty_after` each lead to the UART"),
        ([*PTY, "{image}"], {}, "needs the key `image`"),
        (PTY, {"units": [{}, {"power": None}]}, "'u2' is on this link, so its `power` must be"),
        (
            PTY,
            {"units": [{}, {"link": "b", "power": {"instrument": "emu"}}]},
            "on link '.*' already",
        ),
        (["emu"], {"port": "uart", "units": [{}, {}]}, "several processes cannot share it"),
        (["emu"], {"port": "socket://localhost:0"}, "a TCP port is 1 to 65535"),
        (PTY, {"link": SOCKETCAN, "units": [{"model": "a2c-tri"}]}, "only through slcan"),
    ],
)
def test_a_rig_that_cannot_work_is_refused(write_rig, command, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_rig(write_rig(command, **keys))


@pytest.mark.parametrize(("command", "port"), [(PTY, "process://emu"), (["emu"], "uart")])
def test_it_is_marked_as_simulated_and_has_no_baud_rate(write_rig, command, port):
    spec = load_rig(write_rig(command, port))

    assert (spec.is_marked_simulated, spec.simulated) == (True, False)
    for need in ("uart", "baudrate"):
        assert "emulated UART has no baud rate" in lacking(spec, spec.units["u1"], need)


def test_two_copies_of_a_rig_share_only_a_fixed_port(write_rig, tmp_path_factory):
    def shared(command, port):
        path = write_rig(command, port)
        copy = shutil.copytree(path.parent, tmp_path_factory.mktemp("copy") / "rig") / path.name
        return set(ports_of(load_rig(path))) & set(ports_of(load_rig(copy)))

    assert shared(PTY, "process://emu") == set()
    assert shared(["emu"], "socket://localhost:5555") == {"127.0.0.1:5555"}


@pytest.mark.parametrize(("flash", "is_kept"), [("{state}/flash", False), ("flash", True)])
def test_only_flash_that_outlasts_the_run_needs_a_journal(write_rig, flash, is_kept):
    spec = load_rig(write_rig([*PTY, flash]))

    assert Journal(spec, spec.units["u1"]).is_kept is is_kept


def test_a_simulation_needs_neither_the_program_nor_the_image(write_rig, monkeypatch, capsys):
    path = write_rig(PTY, image="missing.elf")
    run = ["run", "--rig", path, "--simulate", "--plan=smoke", "--out", path.parent / "out"]

    code, said = hil_in_process(monkeypatch, capsys, *run)

    assert code == 0, said
    assert run_json(path.parent / "out")["units"][0]["twin"] is None


*EMULATORS, BY_HAND = (b.text for b in BLOCKS if (b.page, b.language) == ("emulators.md", "yaml"))


@pytest.mark.parametrize("text", EMULATORS, ids=["qemu", "renode", "zephyr"])
def test_the_manuals_emulators_load(tmp_path, text):
    [name] = yaml.safe_load(text)["instruments"]
    unit = f"duts: {{a: {{model: vbr1, link: uart, power: {{instrument: {name}}}}}}}"
    (tmp_path / "rig.yaml").write_text(text + unit)

    assert load_rig(tmp_path / "rig.yaml").describe_link("uart") == f"process://{name}"


def test_the_manual_quotes_the_examples_rig_file():
    example = Path(ROOT, "hil/starter/templates/firmware/cortex-m/rig.yaml").read_text()

    assert yaml.safe_load(EMULATORS[0]).items() <= yaml.safe_load(example).items()


@needs_posix("pseudo-terminals")
def test_an_emulator_started_by_hand_is_marked_and_its_pty_is_no_real_port(tmp_path):
    rig = "links: {a: {type: serial, port: /dev/pts/99999}}\nduts: {a: {model: vbr1, link: a}}\n"
    (tmp_path / "rig.yaml").write_text(rig + BY_HAND)

    spec = load_rig(tmp_path / "rig.yaml")

    assert spec.is_marked_simulated
    assert "needs a real serial port" in lacking(spec, spec.units["a"], "uart")
