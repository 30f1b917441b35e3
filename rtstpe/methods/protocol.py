"""What a single-trial method is, for the built-in ones and for plug-ins alike."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NoReturn, Protocol

from rtstpe.arrays import Bools, Float32
from rtstpe.errors import RunError
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures
from rtstpe.settings.learning import LearningSettings
from rtstpe.settings.signal import FilterSettings


class MethodOptions(LearningSettings, FilterSettings):
    """The settings that a method receives. Subclass it to add options of your own.

    Each further field becomes a flag, a key of the settings file and a keyword of `Settings`.
    It needs a default, and its name must start with the method's name and an underscore.

    Attributes
    ----------
    band : tuple of float
        The pass band of the trials, in Hz.
    window : int or None
        If given, the method should learn from only this many of the latest trials.
    seed : int
        The seed for any random draw.

    Examples
    --------
    >>> import pydantic, rtstpe
    >>> class MedianOptions(rtstpe.MethodOptions):
    ...     median_trials: int = pydantic.Field(5, ge=2, description="Trials in the median.")
    >>> MedianOptions().median_trials, MedianOptions().band
    (5, (1.0, 20.0))
    """


@dataclass(frozen=True)
class Estimate:
    """One trial as a method estimates it.

    Parameters
    ----------
    data : ndarray of float32, shape (n_channels, n_times)
        Finite microvolts. A method with channels of its own gives a row for each of those.
    warmup : bool
        True if the method has seen too few trials, and passes this one through.
    measures : Measures or None
        Each component's amplitude and latency. With None, the peaks of ``data`` are picked.
        A missing ``mean_uv`` or ``latency_unbiased_ms`` is measured on the unprocessed trial.

    Examples
    --------
    >>> import numpy, rtstpe
    >>> rtstpe.Estimate(numpy.zeros((2, 100), "float32"), warmup=True).warmup
    True
    """

    data: Float32
    warmup: bool = False
    measures: Measures | None = None


class Estimator(Protocol):
    """What a method of the fast lane builds: it estimates each trial, and then learns from it.

    ``trial`` is finite float32 microvolts of shape (n_channels, n_times). ``good`` has shape
    (n_channels,) and is False for the trial's bad channels. Those must come back unchanged, and
    must be left out of learning.

    For ``--mode batch`` it may also have ``fit(epochs)`` and ``apply_left_out(trial, good)``, which
    docs/plug-ins.md describes. Without them, it is cross-validated in ten folds.

    Examples
    --------
    >>> import rtstpe
    >>> class Unchanged:
    ...     def __init__(self, layout, options): ...
    ...     def apply(self, trial, good): return rtstpe.Estimate(trial)
    ...     def learn(self, trial, good): ...
    """

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        """Estimate a trial. This must change no later result, as it also gets sham epochs."""

    def learn(self, trial: Float32, good: Bools) -> None:
        """Take in the trial whose estimate has just been published."""


class Job(Protocol):
    """Slow-lane work on one trial. It holds all that it needs, so it may run late, or never."""

    @property
    def parts(self) -> int: ...

    def run(self, part: int) -> None:
        """Do one part, best without the GIL. Parts may run in any order, on any threads."""

    def result(self) -> Float32:
        """The estimated trial, once every part has run."""


class SlowEstimator(Protocol):
    """What a method of the slow lane builds. Its jobs run on worker threads."""

    def plan(self, trial: Float32, good: Bools, number: int) -> Job | None:
        """The job that estimates a trial, or None in the warm-up. ``number`` is the trial's."""

    def learn(self, trial: Float32, good: Bools) -> None: ...


class EarlyEstimator(Protocol):
    """What `Method.early` builds. Its samples are cleaned, but have only been filtered forward."""

    def apply(self, samples: Float32, good: Bools) -> Measures | None:
        """Measure an epoch's first samples, on the final values' scale. None in the warm-up."""

    def learn(self, trial: Float32, good: Bools) -> None:
        """Take in a whole epoch, just after the final estimator has."""


#: Every trial of a recording with its ``good``. It may be iterated more than once, from the disk.
Epochs = Iterable[tuple[Float32, Bools]]


def can_leave_out(estimator: object) -> bool:
    """Whether it has ``fit``, and ``apply_left_out`` or (in the slow lane) ``plan_left_out``.

    ``fit(epochs)`` takes the place of all ``learn`` calls. The other two are as ``apply`` and
    ``plan``, for one of the fitted trials, and use what the others alone would have taught.
    """
    kind = type(estimator)
    return hasattr(kind, "fit") and any(hasattr(kind, f"{v}_left_out") for v in ("apply", "plan"))


class MethodError(RunError):
    """A method does not keep to the protocol."""


@dataclass(frozen=True)
class Unavailable:
    """The ``build`` of a method that cannot be used."""

    reason: str

    def __call__(self, layout: EpochLayout, options: MethodOptions) -> NoReturn:
        raise MethodError(self.reason)


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method's declaration. Register it in the entry-point group ``rtstpe.methods``.

    Parameters
    ----------
    name : str
        Small letters, digits and underscores, the same as the entry point's name.
    build : callable
        ``build(layout, options)`` gives a new `Estimator`. ``layout`` has the trials'
        ``channels``, ``sfreq``, ``times`` (s), ``shape`` and ``components``.
    sentence : str or callable
        Completes "Each trial was estimated by ..." in the report. A callable is given the
        options and the components.
    lane : {"fast", "slow"}
        A fast method runs before the next sample is read. A slow one has ``plan`` in place of
        ``apply`` (see docs/plug-ins.md), and a live run skips its trials if it falls behind.
    channels : tuple of str or None
        The names of its output channels, if they are not those of its input.
    options : type
        `MethodOptions`, or a subclass that adds the method's own.
    batch : callable or None
        ``batch(trials, layout, options)`` estimates all trials of shape (n_trials, n_channels,
        n_times) at once, each channel on its own. ``denoise(mode="batch")`` uses it in place
        of leaving each trial out.
    title : str
        Its name in a sentence, if that is not ``name``.
    caveat : str
        A sentence on what it may remove, for the report and for the warning that it has done so.
    cost : float
        Its time for a trial, relative to the wavelet's. The quickest method is published first.
    uses_components : callable
        Given the options, whether the waveform depends on the components' windows.
    metrics : tuple of str
        Attributes of the estimator that the ``metrics`` message carries, as ``NAME_attribute``.
    has_trend : bool
        After ``learn``, the estimator's ``trend_values`` holds the trial's amplitudes and
        latencies, free of any drift from learning, with shape (2, n_components, n_channels).
    early : callable or None
        ``early(estimator, layout, options, lengths)`` builds what gives the estimates of
        ``--early`` (see docs/plug-ins.md). It may read the `Estimator`, and must not change it.

    Examples
    --------
    >>> import rtstpe
    >>> class Halved:
    ...     def __init__(self, layout, options): ...
    ...     def apply(self, trial, good):
    ...         return rtstpe.Estimate(trial * (1 - good[:, None] / 2).astype("float32"))
    ...     def learn(self, trial, good): ...
    >>> rtstpe.check_method(rtstpe.Method(name="halved", build=Halved, sentence="halving it"))
    """

    name: str
    build: Callable[[EpochLayout, Any], Estimator | SlowEstimator]
    sentence: str | Callable[[Any, Sequence[Component]], str]
    lane: Literal["fast", "slow"] = "fast"
    channels: tuple[str, ...] | None = None
    options: type[MethodOptions] = MethodOptions
    batch: Callable[[Float32, EpochLayout, Any], Float32] | None = None
    title: str = ""
    caveat: str = ""
    cost: float = 100.0
    uses_components: Callable[[Any], bool] = lambda options: True
    metrics: tuple[str, ...] = ()
    has_trend: bool = False
    early: Callable[[Any, EpochLayout, Any, tuple[int, ...]], EarlyEstimator] | None = None

    @property
    def is_available(self) -> bool:
        """False for the stand-in of a plug-in that is absent or cannot be loaded."""
        return not isinstance(self.build, Unavailable)

    @property
    def own_options(self) -> list[str]:
        """The names of the options that it adds."""
        return [key for key in self.options.model_fields if key not in MethodOptions.model_fields]

    def described(self, options: MethodOptions, components: Sequence[Component]) -> str:
        """Its sentence for these options."""
        text = self.sentence
        return text if isinstance(text, str) else text(options, components)
