"""What the core gives back."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Bools, Float32
from rtstpe.model.causes import Cause, OutcomeName, Rejection
from rtstpe.model.items import Metadata, Notice

DecisionStatus = Literal["ok", "refractory", "warmup", "rejected", "late"]


@dataclass(frozen=True)
class Outcome:
    """What became of one selected marker. Each gets exactly one outcome.

    Attributes
    ----------
    trial : int
        Counts the selected markers from 0, rejected ones too.
    condition : str
        Empty if the marker met no condition, or if the events that would tell were lost.
    onset : float
        Seconds on the LSL clock in a live run, and on the recording's own clock otherwise.
    onset_s : float
        Seconds from the first sample.
    outcome : {"accepted", "artifact", "gap", "incomplete", "unaligned", "ignored", "failed", \
"unmatched"}
    reason : str
        Why it was not accepted, in words that may change between releases.
    cause : str or None
        The same for programs, as one of the fixed words of docs/messages.md.
    rt_ms : float or None
        The time to its condition's ``followed_by`` event, or else from the ``preceded_by`` one.
    metadata : dict
        The further columns of its row in an events table, or in the metadata of ready epochs.
    blink, eyes_shut : bool or None
        Whether the epoch held a blink, and whether that covered time zero. None if unknown.
    corrected : bool
        A blink, an eye movement or the filter's ringing around one was subtracted.
    repaired : tuple of str
        The channels that were interpolated.

    Examples
    --------
    >>> import rtstpe
    >>> settings = rtstpe.Settings(methods="wavelet", channels="Cz")
    >>> with rtstpe.open_source("sim://?trials=3&blinks=0") as source:
    ...     processor = rtstpe.Processor(source.info, settings)
    ...     results = [result for item in source for result in processor.push(item)]
    >>> [result.outcome for result in results if isinstance(result, rtstpe.Outcome)]
    ['accepted', 'accepted', 'accepted']
    """

    trial: int
    condition: str
    onset: float
    onset_s: float
    outcome: OutcomeName
    reason: str = ""
    cause: Cause | None = field(default=None, compare=False)
    rt_ms: float | None = None
    metadata: Metadata = field(default_factory=dict, compare=False, repr=False)
    blink: bool | None = field(default=None, compare=False)
    eyes_shut: bool | None = field(default=None, compare=False)
    corrected: bool = field(default=False, compare=False)
    repaired: tuple[str, ...] = field(default=(), compare=False)

    def rejected(self, rejection: Rejection) -> "Outcome":
        """The same marker with this rejection as its outcome."""
        return replace(
            self, outcome=rejection.outcome, reason=rejection.reason, cause=rejection.cause
        )


@dataclass(frozen=True)
class Epoch:
    """An accepted epoch after cleaning, as the methods get it."""

    outcome: Outcome
    #: Finite microvolts, (n_channels, n_times).
    data: Float32
    #: (n_channels,). False for a bad channel.
    good: Bools
    #: It is the sham control of its trial.
    sham: bool = False


class Flag(IntEnum):
    """Why an amplitude and a latency are not those of a peak. Files hold the names in lower case.

    Examples
    --------
    >>> import rtstpe
    >>> rtstpe.Flag(1).name, bool(rtstpe.Flag.NONE)
    ('EDGE', False)
    """

    #: A sound measure. Files and messages hold an empty text.
    NONE = 0
    #: The extreme lies on the window's edge, so the wave peaks outside the window.
    EDGE = 1
    #: The peak has the opposite sign to the component's.
    POLARITY = 2
    #: The average that the method fits shows no wave there that stands out from its noise.
    ABSENT = 3


#: Each `Flag`'s text in files and messages, by its code.
FLAG_NAMES = np.array([flag.name.lower() if flag else "" for flag in Flag], object)


@dataclass(frozen=True)
class Measures:
    """Each component's amplitude and latency in one trial.

    Every array has the shape (n_components, n_channels). All but ``flag`` are float32, with NaN
    where there is no value.

    Parameters
    ----------
    amplitude_uv : ndarray
        Signed microvolts at the peak.
    latency_ms : ndarray
        The time of the peak, in milliseconds from the stimulus.
    amplitude_se_uv, latency_se_ms : ndarray, optional
        Their standard errors, if the method has any.
    mean_uv : ndarray, optional
        The mean amplitude in the component's window.
    latency_unbiased_ms : ndarray, optional
        A noisier latency, whose mean differences between conditions have their true size.
    flag : ndarray of uint8, optional
        A `Flag` for each value. Where it is not 0, ``amplitude_uv`` and ``latency_ms`` are not
        those of a peak, and rules and trends leave them out.

    Examples
    --------
    >>> import numpy, rtstpe
    >>> measures = rtstpe.Measures(numpy.full((1, 3), -8, "f4"), numpy.full((1, 3), 100, "f4"))
    >>> measures.amplitude_se_uv is None
    True
    """

    amplitude_uv: Float32
    latency_ms: Float32
    amplitude_se_uv: Float32 | None = None
    latency_se_ms: Float32 | None = None
    mean_uv: Float32 | None = None
    latency_unbiased_ms: Float32 | None = None
    flag: NDArray[np.uint8] | None = None


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One accepted trial as one method estimates it.

    Attributes
    ----------
    trial, condition, onset, onset_s
        As in its `Outcome`.
    method : str
    data : ndarray of float32, shape (n_channels, n_times)
        Microvolts.
    channels : tuple of str
    sfreq : float
        The sampling rate of ``data``, in Hz.
    tmin : float
        The time of its first sample, in seconds from the stimulus.
    components : tuple of str
        The names of the rows of ``measures``.
    measures : Measures
    warmup : bool
        The method had too few earlier trials, so ``data`` is the filtered trial.
    bad : tuple of str
        The channels that were bad in this trial. They are passed through, and have no measures.
    sham : bool
        It is the control: the same method on an epoch that holds no stimulus-locked response.
    in_phase : ndarray of bool, shape (n_channels,), or None
        Whether the first component has the phase of the earlier trials' average.

    Examples
    --------
    >>> import rtstpe
    >>> settings = rtstpe.Settings(methods="wavelet", channels="Cz")
    >>> with rtstpe.open_source("sim://?trials=3&blinks=0") as source:
    ...     processor = rtstpe.Processor(source.info, settings)
    ...     results = [result for item in source for result in processor.push(item)]
    >>> trial = next(result for result in results if isinstance(result, rtstpe.Trial))
    >>> trial.method, trial.components, trial.measures.amplitude_uv.shape
    ('filtered', ('N100', 'P200'), (2, 1))
    """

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
    warmup: bool
    bad: tuple[str, ...] = ()
    sham: bool = False
    in_phase: Bools | None = None


@dataclass(frozen=True, kw_only=True)
class EarlyEstimate:
    """One method's measures of a trial whose epoch is still being recorded.

    Attributes
    ----------
    at_s : float
        It rests on the signal up to this many seconds after the stimulus.
    condition : str
        Empty if it depends on an event that may yet come.
    measures : Measures
        On the scale of the final ones. NaN in the warm-up, and for a component still to come.
    trial, onset, onset_s, method, channels, sfreq, tmin, components, warmup, bad
        As in a `Trial`.

    Examples
    --------
    >>> import rtstpe
    >>> settings = rtstpe.Settings(methods="template", channels="Cz", early=[0.15, 0.2])
    >>> with rtstpe.open_source("sim://?trials=1&blinks=0") as source:
    ...     processor = rtstpe.Processor(source.info, settings)
    ...     results = [result for item in source for result in processor.push(item)]
    >>> [result.at_s for result in results if isinstance(result, rtstpe.EarlyEstimate)]
    [0.15, 0.2]
    """

    trial: int
    condition: str
    onset: float
    onset_s: float
    method: str
    at_s: float
    channels: tuple[str, ...]
    sfreq: float
    tmin: float
    components: tuple[str, ...]
    measures: Measures
    warmup: bool
    bad: tuple[str, ...] = ()


#: The method that changes nothing. Every run has it, and the others are compared with it.
FILTERED = "filtered"


def trial_topic(method: str, sham: bool) -> str:
    """The name of a method's trials, in messages and in a run's store."""
    return f"{'sham' if sham else 'trial'}.{method}"


def early_topic(method: str) -> str:
    return f"early.{method}"


@dataclass(frozen=True)
class Uncorrected:
    """A trial whose eyes were corrected, as it would be without that. It follows its methods."""

    outcome: Outcome
    #: Microvolts, (n_channels, n_times).
    data: Float32


@dataclass(frozen=True)
class Score:
    """How target-like a trial is, judged before its label was used, and the AUC so far."""

    trial: int
    condition: str
    score: float
    auc: float


@dataclass(frozen=True)
class Metrics:
    """A condition's statistics, as docs/messages.md lists them, and its filtered average."""

    trial: int
    condition: str
    statistics: dict[str, Any]
    average: Float32


@dataclass(frozen=True, kw_only=True)
class Decision:
    """A closed-loop rule's answer for one trial. docs/closed-loop.md describes the rules.

    Attributes
    ----------
    rule, condition : str
    trial : int
    status : {"ok", "refractory", "warmup", "rejected", "late"}
        Only a decision with the status "ok" can fire.
    fired : bool
    value, threshold : float or None
        What was compared with what, in microvolts or milliseconds.
    at_s : float or None
        When it was made, in seconds of signal after the stimulus: an early time, the epoch's end,
        or the deadline that passed. None if the trial had no whole epoch.
    confidence : float or None
        For a rule that asks for one: the normal probability of the value's distance from the
        threshold, in standard errors.

    Examples
    --------
    >>> import rtstpe
    >>> rule = dict(name="large", channel="Cz", component="N100", when="below", threshold=-5)
    >>> settings = rtstpe.Settings(methods="template", channels="Cz", rule=rule)
    >>> with rtstpe.open_source("sim://?trials=3&blinks=0") as source:
    ...     processor = rtstpe.Processor(source.info, settings)
    ...     results = [result for item in source for result in processor.push(item)]
    >>> [result.status for result in results if isinstance(result, rtstpe.Decision)]
    ['warmup', 'warmup', 'warmup']
    """

    rule: str
    trial: int
    condition: str
    status: DecisionStatus
    fired: bool = False
    value: float | None = None
    threshold: float | None = None
    at_s: float | None = field(default=None, compare=False)
    confidence: float | None = None


@dataclass(frozen=True)
class Skipped:
    """A method gave nothing for this trial: a live run had no time for it, or it is disabled."""

    trial: int
    condition: str
    method: str
    disabled: bool = False
    sham: bool = False


@dataclass(frozen=True)
class MetricsChanged:
    """The condition's `Metrics` have changed. They are computed only if somebody asks."""

    trial: int
    condition: str


@dataclass(frozen=True)
class FastLaneDone:
    """A trial's urgent results are out, and milliseconds of other work follow."""


@dataclass(frozen=True)
class EarlyDue:
    """The rules judge an early estimate next, so a live run must tell them the time."""


Result = (
    Outcome
    | Trial
    | EarlyEstimate
    | EarlyDue
    | Uncorrected
    | Score
    | Decision
    | Skipped
    | Notice
    | MetricsChanged
    | FastLaneDone
)
