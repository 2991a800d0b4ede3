"""The values, the sets of values and the orders of writing that generated cases use."""

import random

import pytest

from hil.errors import NotTested
from hil.generate import values
from hil.generate.combinations import Combinations
from hil.generate.requirements import generated_requirements, planned_cases
from hil.generate.shrinking import shrink
from hil.kit.device import FactoryReset, Fields, Node, Restart, Setting, SettingsTable, Span


def setting(takes, name="it", **more):
    return Setting(name, len, max, takes=takes, **more)


def table(*settings, **more):
    return SettingsTable(prefix="T", settings=settings or [setting(Span(0, 9))], **more)


def spans():
    chance = random.Random(1)
    for _ in range(300):
        low, count = chance.randint(-300, 300), chance.choice([0, 1, 2, 7, 255, 70_000])
        step = chance.choice([1, 1, 5, 0.1, 0.25])
        yield Span(round(low * step, 9), round((low + count) * step, 9), step)


def test_values_are_legal_and_those_to_refuse_are_not():
    for span in spans():
        it = setting(span, holds=Span(-400_000, 400_000))
        picked = [
            *values.bounds(it),
            *values.bits(it, 16),
            *values.to_save(it),
            *values.unusual(it),
        ]

        assert [value for value in picked if value not in span] == [], span
        assert {span.lowest, span.highest} <= set(values.bounds(it)) & set(values.to_save(it))
        nearest = [round(span.highest + span.step, 9), round(span.lowest - span.step, 9)]
        assert values.beyond(it)[:2] == nearest
        assert [v for v in values.beyond(it) if v in span or abs(v) > 400_000] == []


@pytest.mark.parametrize(
    "span", [Span(0, 127), Span(100, 4000), Span(-1999, 1999), Span(1, 247), Span(200, 255)]
)
def test_each_bit_that_can_differ_is_seen_set_and_clear(span):
    it, every = setting(span), range(span.lowest, span.highest + 1)

    for tried in ([*values.bounds(it), *values.bits(it, 0)], values.to_save(it)):
        for bit in range(16):
            assert {v >> bit & 1 for v in tried} == {v >> bit & 1 for v in every}, (bit, tried)


def test_nothing_is_sent_that_the_command_cannot_hold():
    assert values.beyond(setting(Span(0, 255), holds=Span(0, 255))) == []
    assert values.beyond(setting(Span(1, 9, 2), holds=Span(0, 255))) == [11]
    assert values.beyond(setting([1, 2, 4])) == []
    assert values.beyond(setting([1, 2, 4], holds=Span(0, 255))) == [0, 3, 5, 255, 129]


def test_one_field_at_a_time_is_out_of_range():
    it = setting(Fields(Span(1, 3), [7, 9]), holds=Fields(Span(0, 4), Span(7, 9)))

    assert [(a in (1, 2, 3), b in (7, 9)) for a, b in values.beyond(it)] == [
        (False, True),
        (False, True),
        (True, False),
    ]


def test_rounding_of_a_float_is_no_difference_but_a_step_is():
    span = Span(0, 300, 0.1)

    assert values.is_same(span, 299.899993896, 299.9)
    assert not values.is_same(span, 299.8, 299.9)


def test_no_write_on_the_way_breaks_a_rule():
    names, chance = ["low", "middle", "high"], random.Random(2)
    rules = [lambda v: v["low"] < v["middle"], lambda v: v["middle"] < v["high"]]
    it = table(*(setting(Span(0, 50), name) for name in names), rules=rules)
    for _ in range(200):
        state, wanted = (
            dict(zip(names, sorted(chance.sample(range(51), 3)), strict=True)) for _ in "ab"
        )

        for name, value in list(Combinations(it, names).path(state, wanted)):
            state[name] = value
            assert state["low"] < state["middle"] < state["high"]

        assert state == wanted


def test_values_that_no_order_reaches_are_not_tested():
    it = table(setting([0, 1], "a"), setting([0, 1], "b"), rules=[lambda v: v["a"] == v["b"]])

    with pytest.raises(NotTested, match="an order of writing a, b"):
        list(Combinations(it, "ab").path({"a": 0, "b": 0}, {"a": 1, "b": 1}))


def test_shrinking_leaves_only_the_steps_that_matter():
    chance = random.Random(3)
    for _ in range(50):
        needed = sorted(chance.sample(range(80), chance.randint(1, 4)))

        assert shrink(range(80), lambda steps, needed=needed: {*needed} <= {*steps}) == needed


def test_table_gets_cases_and_requirements_only_for_what_it_states():
    assert [case.name for case in planned_cases(table())] == ["test_setting_is_read_back"]
    assert list(generated_requirements(table(refusal=3))) == ["T-read-back", "T-refusal"]
    assert list(generated_requirements(table(requirement_ids={"read-back": "OWN-1"}))) == []


def test_factory_reset_with_nothing_stated_has_no_case_and_no_requirement():
    def topics(*settings, **more):
        it = table(*settings, save=len, factory_reset=FactoryReset(len, **more))
        return [name for name in generated_requirements(it) if "factory" in name]

    assert topics() == []
    assert topics(saves=False) == ["T-factory-flash"]
    assert topics(resets_all=True) == ["T-factory-reset", "T-factory-flash"]
    assert topics(setting([0, 1], default=0)) == ["T-factory-reset", "T-factory-flash"]


def test_case_of_one_setting_watches_a_bounded_number_of_others():
    it = table(*(setting(Span(0, 9), f"s{number}") for number in range(100)))

    for case in (case for case in planned_cases(it) if case.setting):
        assert len(case.only) == 32
        assert case.setting.name in case.only


NODE = setting(Span(1, 9), "node")


@pytest.mark.parametrize(
    ("settings", "more", "cause"),
    [
        ([setting(None)], {}, "no setting has `read`, `write` and `takes`"),
        ([setting(Span(0, 9), default=10)], {}, "'it' does not take 10, only 0 to 9"),
        ([setting(Span(0, 9), refuses=[9])], {}, "both takes and refuses 9"),
        ([setting(Span(0, 300), holds=Span(0, 255))], {}, "holds only 0 to 255"),
        ([setting([1], assumes={"default": "key"})], {}, "unknown topic 'default'"),
        ([setting([1], assumes={"factory-reset": "key"})], {}, "has no `default`"),
        ([setting([1]), setting([2])], {}, "two settings are named 'it'"),
        ([], {"save": len, "saves_each_write": True}, "not both"),
        ([], {"requirement_ids": {"readback": "A"}}, "unknown topic 'readback'.*read-back"),
        ([], {"background": {"it": 10}}, "background value, 10"),
        ([], {"restarts": [Restart("save", len)]}, "a name of its own"),
        ([], {"restarts": [Restart("load", len, only=["its"])]}, "unknown setting 'its'"),
        ([], {"factory_reset": FactoryReset(len, then="boot")}, "unknown restart 'boot'"),
        ([], {"node": Node(NODE, applies="at_once", current=len)}, "`talk_to` or `answers_at`"),
        ([], {"node": Node(NODE, applies="now", current=len, talk_to=max)}, "unknown moment"),
        ([], {"node": Node(NODE, applies="after_save", current=len, talk_to=max)}, "needs `save`"),
    ],
)
def test_table_that_contradicts_itself_is_refused(settings, more, cause):
    with pytest.raises(ValueError, match=cause):
        table(*settings, **more)
