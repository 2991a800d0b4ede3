"""The clock's side of lock-step, with programs that run in this process."""

import math

from hypothesis import given
from hypothesis import strategies as st

from hil.sim.clock import VirtualClock


class Ticking:
    """Ticks every `period`, and sends at the ticks that it is given."""

    def __init__(self, clock, period, sends=(), on_sent=bool):
        self.wakes_at, self.reached, self.steps = period, 0, 0
        self._clock, self._period, self._sends, self._on_sent = clock, period, sends, on_sent
        clock.programs.append(self)

    def run_until(self, time):
        self.steps += 1
        while self.wakes_at <= time:
            self.reached, self.wakes_at = self.wakes_at, self.wakes_at + self._period
            if self.reached in self._sends:
                self._clock.call_at(self.reached, self._on_sent)
                return


def test_idle_program_runs_a_whole_wait_in_one_step():
    clock = VirtualClock()
    program = Ticking(clock, 1)

    clock.sleep(1000)

    assert (program.steps, program.reached, clock.next_event) == (1, 1000, 1001)


def test_wait_ends_at_the_output_and_the_program_is_no_further():
    clock, sent = VirtualClock(), []
    program = Ticking(clock, 1, {40}, lambda: sent.append(clock.now()))

    clock.sleep(1000, until=sent.__len__)

    assert (sent, clock.now(), program.reached) == ([40], 40, 40)


def test_program_with_nothing_due_is_left_alone():
    clock = VirtualClock()
    program = Ticking(clock, math.inf)

    clock.sleep(1000)

    assert (program.steps, clock.next_event) == (0, math.inf)


@given(st.lists(st.tuples(st.integers(1, 9), st.sets(st.integers(1, 60))), min_size=2, max_size=4))
def test_no_program_is_ever_ahead_of_anothers_output(kinds):
    clock, seen = VirtualClock(), []

    def note():
        seen.append((clock.now(), max(each.reached for each in programs)))

    programs = [Ticking(clock, period, sends, note) for period, sends in kinds]

    clock.sleep(60)

    due = sorted(time for period, sends in kinds for time in sends if time % period == 0)
    assert seen == [(time, time) for time in due]
