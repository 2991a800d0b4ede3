"""Ranges, memory, node ID and bit rate, from the datasheet's table of settings."""

from dataclasses import replace
from typing import Any

from hil.kit.cases import generate_cases

from .table import TABLE

generate_cases("nva", replace(TABLE, node=None, rate=None), globals())

# These read every setting after each step, so they get one filter and one relay.
_LIKE_THE_FIRST = ("612", "613", "614", "615", "616", "632", "633", "634")
_few = [each for each in TABLE.settings if not each.name.startswith(_LIKE_THE_FIRST)]
_cases: dict[str, Any] = {"__name__": __name__}
generate_cases("nva", replace(TABLE, settings=_few), _cases)

# Each move is a write, a save and a power cycle. The kit's other address cases would repeat that.
test_unit_moves_to_a_new_node = _cases["test_unit_moves_to_a_new_node"]
test_unit_moves_to_a_new_rate = _cases["test_unit_moves_to_a_new_rate"]
test_unsaved_node_is_lost = _cases["test_unsaved_node_is_lost"]
test_unsaved_rate_is_lost = _cases["test_unsaved_rate_is_lost"]
test_random_sequence = _cases["test_random_sequence"]
test_power_loss_during_a_node_change = _cases["test_power_loss_during_a_node_change"]
