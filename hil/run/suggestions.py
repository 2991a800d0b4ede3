"""Works out the pins that a run suggests, from what its cases have observed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from hil.bench.values import as_yaml
from hil.dut.profile import Profile
from hil.record.pins import Evidence, Observation, Suggestion
from hil.record.record import CaseRecord, Outcome, RunRecord
from hil.rig.spec import UnitSpec

_Seen = Sequence[tuple[CaseRecord, Observation]]


def suggest_pins(record: RunRecord, units: Mapping[str, UnitSpec]) -> None:
    """Set each unit's `suggestions`: one for each key whose default did not fit in some case."""
    for unit in record.units:
        cases, profile = record.cases_of(unit.name), units[unit.name].profile
        by_key: dict[str, list[tuple[CaseRecord, Observation]]] = defaultdict(list)
        for case in cases:
            for observation in case.observations:
                by_key[observation.key].append((case, observation))
        unit.suggestions = []
        # In the profile's order, so that the order of the cases does not matter.
        for key in type(profile).model_fields:
            if any(observation.mismatch for _, observation in by_key[key]):
                suggestion = _suggest(profile, key, by_key[key], cases)
                unit.suggestions.append(suggestion)
                # The pins are pasted together, so each must be valid beside those before it.
                if suggestion.value is not None:
                    profile = profile.with_pin(key, suggestion.value) or profile


def _suggest(profile: Profile, key: str, seen: _Seen, cases: Sequence[CaseRecord]) -> Suggestion:
    mismatches = [(case, each) for case, each in seen if each.mismatch]

    def none(objection: str, shown: _Seen = mismatches) -> Suggestion:
        return Suggestion(key=key, objection=objection, evidence=_evidence(shown))

    if objection := _failure_behind(seen, cases):
        return none(objection)
    sound = [(case, each) for case, each in seen if not doubt_about(case, each)]
    telling = [(case, each) for case, each in sound if each.value is not None]
    if not any(each.mismatch for _, each in telling):
        doubts = (doubt_about(case, each) for case, each in mismatches)
        return none(next(filter(None, doubts), "no case can tell which value would fit"))
    try:
        value = profile.value_for(key, [each.value for _, each in telling])
        pinned = profile.with_pin(key, value)
        rule = "" if pinned is None else pinned.rule_broken_by(key)
    except ValueError as error:
        return none(str(error), telling)
    except Exception as error:  # A mistake in a user's profile must not cost the run's record.
        return none(f"the profile's own code broke: {type(error).__name__}: {error}")
    if pinned is None:
        return none(f"the profile would reject {as_yaml(value)}")
    if rule:
        return none(f"{as_yaml(pinned.json_of(key))} breaks a stated rule: {rule}")
    if pinned.json_of(key) == profile.json_of(key):
        return none("the nearest value is the default, and that did not fit")
    evidence = _evidence([(case, each) for case, each in sound if each.mismatch])
    return Suggestion(key=key, value=pinned.json_of(key), evidence=evidence)


def _failure_behind(seen: _Seen, cases: Sequence[CaseRecord]) -> str:
    """Name a failure that may be the real cause of the mismatch. A waived one counts too."""
    if any(finding.wrong_unit for case in cases for finding in case.findings):
        return "another unit was in the socket"
    requirements = {name for case, each in seen if each.mismatch for name in case.requirements}
    observers = {case.id for case, _ in seen}
    for case in cases:
        if any(finding.outcome is Outcome.FAILED for finding in case.findings):
            if case.id in observers:
                return f"{case.id} failed, so what it saw may be a fault"
            if shared := requirements.intersection(case.requirements):
                return f"the unit failed {min(shared)} in {case.id}, so this may be a fault"
    return ""


def doubt_about(case: CaseRecord, observation: Observation) -> str:
    """Say why an observation cannot be relied on, or return ""."""
    if observation.doubt:
        return observation.doubt
    for finding in case.findings:
        cause = finding.text.partition("\n")[0]
        if finding.outcome is Outcome.ERROR:
            return f"the case broke: {cause}"
        # A value that is too coarse to judge is another measurement's matter.
        if finding.transient and not (finding.lacks or finding.needs):
            return f"the case was disturbed: {cause}"
    return ""


def _evidence(seen: _Seen) -> list[Evidence]:
    def text(each: Observation) -> str:
        fitting = "" if each.value is None else f"{as_yaml(each.value)} fits"
        return "; ".join(filter(None, (each.mismatch, fitting)))

    return list(dict.fromkeys(Evidence(case=case.id, seen=text(each)) for case, each in seen))
