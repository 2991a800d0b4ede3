import re
from pathlib import Path

import pytest

from hil.dut import registry
from hil.dut.profile import Profile
from hil.links.specs import LINK_TYPES
from hil.rig import spec
from hil.rig.loader import bundled_rig, load_rig

from .samples import RIG, changed, meaning

MANUAL = Path(__file__).parents[3] / "docs" / "reference" / "rig-file.md"
SAME_RIG = {
    "UTF-8 with a BOM": RIG.encode("utf-8-sig"),
    "UTF-16 LE with a BOM": ("\ufeff" + RIG).encode("utf-16-le"),
    "UTF-16 BE with a BOM": ("\ufeff" + RIG).encode("utf-16-be"),
    "UTF-16 LE": RIG.encode("utf-16-le"),
    "UTF-16 BE": RIG.encode("utf-16-be"),
    "UTF-16 with CRLF": RIG.replace("\n", "\r\n").encode("utf-16"),
    "UTF-32": RIG.encode("utf-32"),
    "cp1252": RIG.encode("cp1252"),
    "comment in another code page": "# стенд\n".encode("cp1251") + RIG.encode("cp1252"),
    "CRLF": RIG.replace("\n", "\r\n"),
    "CR": RIG.replace("\n", "\r"),
    "Ctrl-Z": RIG + "\x1a",
    "trailing tabs": RIG.replace("\n", "\t\n"),
    "hard spaces": RIG.replace(" ", "\xa0"),
    "document markers": f"---\n{RIG}...\n---\n",
    "hex node": changed("17", "0x11"),
    "hex baud rate": changed("57600", "0XE100"),
    "hex format": RIG + "format: 0x01",
    "leading zero": changed("17", "017"),
    "quoted number": changed("17", "'17'"),
    "model in capitals": changed("vbr1", "VBR1"),
    "link type in capitals": changed("serial", "Serial"),
    "instrument type in capitals": changed("lcus", "LCUS"),
    "blank keys": RIG + "    profile:\ncompanions:\n",
}


@pytest.mark.parametrize("form", SAME_RIG)
def test_works_like_the_clean_file(load, form):
    assert meaning(load(SAME_RIG[form])) == meaning(load(RIG))


def test_clean_file(load):
    rig = load(RIG)
    (unit,) = rig.duts
    assert (rig.name, rig.simulated, rig.links["bus"].port) == ("Prüfstand", False, "COM3")
    assert (unit.title, unit.node, unit.entry.power.instrument) == ("shock (VBR1)", 17, "relays")


@pytest.mark.parametrize("name", ["Größe", "Estação", "SÃO JOÃO", "Bench \u2013 25 °C, 5 €"])
def test_western_text_in_cp1252(load, name):
    assert load(changed("Prüfstand", name).encode("cp1252")).name == name


def test_emoji_escaped_as_in_json(load):
    assert load(changed("Prüfstand", r'"\ud83d\ude00"')).name == "😀"


def test_smallest_file_takes_the_defaults(load):
    rig = load("links: {bus: {type: serial, port: COM3}}\nduts: {a: {model: vbr2, link: bus}}")
    assert (rig.name, rig.baudrate("bus"), rig.units["a"].node) == ("rig", 921_600, 0)


@pytest.mark.parametrize("text", ["1.10", "007", "no", "0x10", "2025-01-02", "12:30"])
def test_text_stays_as_typed(load, text):
    assert load(RIG + f"    serial: {text}").units["shock"].entry.serial == text


def test_hex_works_where_a_fraction_may_stand(load):
    rig = load(RIG + "    profile: {settle_ms: 0x10, counts_per_g: [0x4000, 0x2000, 4096, 2048]}")
    profile = rig.units["shock"].profile
    assert (profile.settle_ms, profile.counts_per_g) == (16, (16384, 8192, 4096, 2048))


def test_only_a_given_profile_value_is_pinned(load):
    profile = load(RIG + "    profile: {strict_syntax: true, node_change: }").duts[0].profile
    assert profile.is_pinned("strict_syntax")
    assert not profile.is_pinned("node_change")


def test_companion_is_a_neighbour_and_not_under_test(load):
    rig = load(RIG + "companions: {other: {model: vbr1, link: bus, node: 1}}")
    assert [unit.name for unit in rig.duts] == ["shock"]
    assert [unit.name for unit in rig.neighbours(rig.duts[0])] == ["other"]


def test_simulation_is_chosen_by_the_file_or_the_caller(load):
    assert load(RIG + "simulate: yes").simulated
    assert load(RIG + "simulate: false", simulate=True).simulated


def test_default_is_the_bundled_simulated_rig():
    rig = load_rig()
    assert rig.simulated
    assert {"vbr1", "vbr2"} <= {unit.name for unit in rig.duts}


@pytest.mark.parametrize("path", sorted(bundled_rig().parent.glob("*.yaml")), ids=lambda p: p.name)
def test_bundled_example_loads(path):
    assert load_rig(path, simulate=True).duts


def test_manual_starts_with_a_working_rig(load):
    example = re.search("```yaml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    assert load(example[1]).name == "bench-1"


def test_manual_names_every_key_and_instrument_type():
    types = registry.instrument_types()
    sections = [spec.RigEntry, *LINK_TYPES.values(), spec.UnitEntry, spec.PowerWiring, Profile]
    sections += map(registry.instrument_spec, types)
    names = {"eds", *types, *(key for section in sections for key in section.model_fields)}
    pages = (MANUAL, MANUAL.with_name("instruments.md"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert {name for name in names if f"`{name}`" not in manual} == set()
