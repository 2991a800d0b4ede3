"""What a record says about repeated cases, and about the run that a rerun followed."""

from datetime import datetime

from pydantic import BaseModel, Field, computed_field


class Spread(BaseModel):
    """How one measurement of a case varied over the rounds."""

    name: str
    """If a round measures it more than once, the second is `name (2)`."""
    unit: str = ""
    limits: str = ""
    count: int = 0
    """How many numbers the four figures are of."""
    minimum: float | None = None
    mean: float | None = None
    maximum: float | None = None
    standard_deviation: float | None = None
    """That of a sample. None for fewer than two numbers."""
    texts: dict[str, int] = {}
    """How often each value occurred that is no finite number."""


class FailedRound(BaseModel):
    """One round in which a case failed or broke."""

    round: int
    outcome: str
    reason: str
    decided_at_line: int | None = None
    trace_file: str | None = None
    trace: list[str] = Field(default=[], exclude=True)


class RepeatedCase(BaseModel):
    """The figures of one case over all rounds."""

    id: str
    dut: str | None
    outcomes: dict[str, int]
    """How many rounds had each outcome."""
    shown_round: int
    """The round that the run's `cases` hold: the first with the worst outcome."""
    measurements: list[Spread] = []
    has_more_measurements: bool = False
    failures: list[FailedRound] = []
    """The first ones, up to a bound."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def rounds(self) -> int:
        return sum(self.outcomes.values())

    @computed_field  # type: ignore[prop-decorator]
    @property
    def failure_rate(self) -> float | None:
        """The share of failures among the rounds that judged the unit. None if none did."""
        return self.outcomes.get("failed", 0) / self.decided if self.decided else None

    @property
    def decided(self) -> int:
        return sum(self.outcomes.get(each, 0) for each in ("passed", "failed", "waived"))

    @property
    def failures_not_kept(self) -> int:
        return sum(self.outcomes.get(each, 0) for each in ("failed", "error")) - len(self.failures)


class Repeats(BaseModel):
    """What came of running each case many times."""

    asked: int | None
    """None for `--until-failure` with no limit."""
    until_failure: bool = False
    rounds: int
    """How many were begun."""
    stopped: str = ""
    """Why the rounds ended early."""
    cases: list[RepeatedCase] = []


class Rerun(BaseModel):
    """The earlier run whose cases were run again."""

    folder: str
    started: datetime
    verdict: str
    """The earlier run's, which stands whatever the rerun finds."""
    cases: dict[str, str]
    """By id, the earlier outcome of each case that was to run again."""
    not_rerun: list[str] = []
    """What failed or broke in the earlier run, and is no case that can run by itself."""
    folders_before: list[str] = []
    """If the earlier run was a rerun too: the folders of the runs before it, the latest first."""
    first_verdict: str = ""
    """If the earlier run was a rerun too: the verdict of the run that they began with."""
