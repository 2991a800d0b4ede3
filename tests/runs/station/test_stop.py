"""A Stop is honoured or refused, whenever it comes."""

import signal

import pytest

from hil.errors import InputError, RigError
from hil.results.store import Store
from hil.station.tiles import word_for
from hil.station.worker_host import WorkerHost
from tests.runs.eol.line import write_socket
from tests.runs.station.in_process import Line

QUICK = ("-k", "identity or communication or shipping")
_CALLS = ("next_job", "begin_step", "end_step", "begin_shipping", "submit", "_switch_off")


@pytest.mark.parametrize("shipping", [{"averages": 8}, None])
def test_accepted_stop_never_leaves_a_pass_or_a_shipped_unit(tmp_path, monkeypatch, shipping):
    """It is pressed before and after each thing that the host does, and in mid-step."""
    line = Line(monkeypatch, write_socket(tmp_path, "a2c", shipping=shipping), *QUICK)
    answers, countdown = [], []

    def tick():
        if countdown and line.station.tiles["a2c"].serial == f"unit-{len(answers)}":
            countdown[0] -= 1
            if countdown[0] < 0:
                countdown.clear()
                try:
                    answers.append(line.station.stop("a2c") or "")
                except InputError as refusal:
                    answers.append(str(refusal))

    def watched(method):
        def call(*arguments):
            tick()
            outcome = method(*arguments)
            tick()
            return outcome

        return call

    for owner, name in [*((WorkerHost, name) for name in _CALLS), (Store, "finish")]:
        monkeypatch.setattr(owner, name, watched(getattr(owner, name)))

    def scans():
        while not answers or "has passed" not in answers[-1]:
            line.load_new_unit()
            countdown.append(len(answers))
            yield f"unit-{len(answers)}"
            assert (line.ending.word, line.saves) == (
                ("PASS", int(bool(shipping))) if answers[-1] else ("STOPPED", 0)
            )

    results = line.work(scans())

    for answer, result in zip(answers, results, strict=True):
        assert word_for(result) == ("PASS" if answer else "STOPPED")
    causes = {answer.partition(": ")[2] for answer in answers} - {"", "its test has ended"}
    assert causes == {"it has passed"} | (
        {"its shipping settings are being written"} if shipping else set()
    )
    assert answers == sorted(answers, key=bool)
    assert not answers[0]


def test_signal_while_the_result_is_stored_is_refused_aloud(tmp_path, monkeypatch, capfd):
    line, finish = Line(monkeypatch, write_socket(tmp_path, "a2c"), *QUICK), Store.finish

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return finish(*arguments)

    monkeypatch.setattr(Store, "finish", interrupted)

    assert line.work(["label"])[0].verdict == "PASS"
    assert "too late to stop" in capfd.readouterr().err


@pytest.mark.parametrize("fault", ["relay", "store"])
def test_shipped_unit_without_a_pass_is_pointed_out(tmp_path, monkeypatch, fault):
    def refuse(*_):
        raise RigError("the disk is full")

    line = Line(monkeypatch, write_socket(tmp_path, "a2c"), *QUICK)
    if fault == "relay":
        monkeypatch.setattr(WorkerHost, "_switch_off", lambda *_: ["the relay is silent"])
    else:
        monkeypatch.setattr(Store, "finish", refuse)

    [result] = line.work(["label"])

    assert (line.ending.word, line.saves) == ("RIG FAULT", 1)
    assert line.ending.advice.startswith("It has its shipping settings, but no PASS")
    if fault == "relay":
        assert result.reason.startswith("the relay is silent; the unit has its shipping settings")
