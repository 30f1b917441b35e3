"""What the core gives back."""

from dataclasses import dataclass
from typing import Any, Literal

from rtstpe.arrays import Bools, Float32
from rtstpe.stream.items import Notice

OutcomeName = Literal["accepted", "artifact", "gap", "incomplete", "unaligned", "ignored"]
DecisionStatus = Literal["ok", "refractory", "warmup", "rejected", "late"]


@dataclass(frozen=True)
class Outcome:
    """What became of one selected marker."""

    trial: int
    condition: str
    #: On the LSL clock in a live run, and on the recording's own clock otherwise.
    onset: float
    #: Seconds from the first sample.
    onset_s: float
    outcome: OutcomeName
    reason: str = ""


@dataclass(frozen=True)
class Measures:
    """Each array is components x channels, and NaN where there is no value."""

    amplitude_uv: Float32
    latency_ms: Float32
    amplitude_se_uv: Float32 | None = None
    latency_se_ms: Float32 | None = None


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One accepted trial as one method sees it: ``data`` is channels x samples, in microvolts."""

    trial: int
    condition: str
    onset: float
    onset_s: float
    method: str
    data: Float32
    channels: tuple[str, ...]
    sfreq: float
    tmin: float
    components: tuple[str, ...]
    measures: Measures
    #: The method had too few earlier trials, so ``data`` is the filtered trial.
    warmup: bool
    #: Channels that were bad in this trial. They are passed through, and have no measures.
    bad: tuple[str, ...] = ()
    #: The control: the same method on an epoch that holds no stimulus-locked response.
    sham: bool = False
    #: By channel, whether the first component has the phase of the earlier trials' average.
    in_phase: Bools | None = None


def trial_topic(method: str, sham: bool) -> str:
    """The name of a method's trials, in messages and in a run's store."""
    return f"{'sham' if sham else 'trial'}.{method}"


@dataclass(frozen=True)
class Score:
    """How target-like a trial is, judged before its label was used, and the AUC so far."""

    trial: int
    condition: str
    score: float
    auc: float


@dataclass(frozen=True)
class Metrics:
    """A condition's running figures, as docs/messages.md lists them, and its filtered average."""

    trial: int
    condition: str
    figures: dict[str, Any]
    average: Float32


@dataclass(frozen=True, kw_only=True)
class Decision:
    """A rule's answer for one trial. Only a decision with the status "ok" can fire."""

    rule: str
    trial: int
    condition: str
    status: DecisionStatus
    fired: bool = False
    value: float | None = None
    threshold: float | None = None


@dataclass(frozen=True)
class Skipped:
    """A live run had no time for this trial's iICA."""

    trial: int
    condition: str


Result = Outcome | Trial | Score | Metrics | Decision | Skipped | Notice
