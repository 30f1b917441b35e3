"""A run's advisers, and the warnings that it keeps for the status and the summary."""

from collections import deque
from collections.abc import Iterable, Iterator

from rtstpe.cleaning.eye_handling import EyeHandling
from rtstpe.config.paradigms import DEFAULT_PARADIGM
from rtstpe.config.settings import Settings
from rtstpe.core.advice import (
    Adviser,
    baseline_warnings,
    filter_edge_warnings,
    overruled_settings,
    unfiltered_end_s,
)
from rtstpe.core.blink_advice import BlinkAdviser
from rtstpe.core.early import early_warnings
from rtstpe.core.peak_advice import off_peak_warnings
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.slow_work import SlowWork
from rtstpe.core.wave_advice import WindowAdviser
from rtstpe.model.items import Notice, StreamInfo
from rtstpe.model.results import Outcome
from rtstpe.stream.front_end import FrontEnd

_NOTICES_KEPT = 100


class Advisers:
    """They only give warnings. The core passes each, and any other, through `note`."""

    def __init__(
        self,
        info: StreamInfo,
        settings: Settings,
        front: FrontEnd,
        eyes: EyeHandling,
        pipeline: TrialPipeline,
        substitutions: Iterable[Notice],
    ) -> None:
        self._settings, self._pipeline = settings, pipeline
        self._blinks = BlinkAdviser(corrects=eyes.corrects, can_correct=eyes.can_correct)
        relied_on = (settings.target, *(rule.condition for rule in settings.rule))
        self._general = Adviser(front.stimuli, [name for name in relied_on if name is not None])
        # The other paradigms score a difference, whose peak need be in no condition's average.
        peaks = settings.component if settings.paradigm == DEFAULT_PARADIGM else ()
        self._windows = WindowAdviser(
            front.layout, peaks, 0 if info.epoch_shape else unfiltered_end_s(settings)
        )
        #: Warnings that follow from the settings alone.
        self.first = [
            *substitutions,
            *(() if info.epoch_shape else filter_edge_warnings(settings)),
            *front.selection.notices(),
            *eyes.notices(),
            *baseline_warnings(front.layout),
            *overruled_settings(settings),
            *early_warnings(settings, pipeline.methods.fast),
            *pipeline.failure_notices(),
        ]
        self._later: deque[Notice] = deque(maxlen=_NOTICES_KEPT - len(self.first))

    def note(self, notice: Notice) -> Notice:
        self._later.append(notice)
        return notice

    def kept(self) -> list[Notice]:
        return [*self.first, *self._later][-_NOTICES_KEPT:]

    def as_time_passes(self, seconds: float) -> Iterator[Notice]:
        return self._general.as_time_passes(seconds)

    def on_trial(self) -> Iterator[Notice]:
        conditions = self._pipeline.statistics.conditions
        if self._settings.average == "own" and self._settings.methods:
            begun = sum(each.trials > 0 for each in conditions.values())
            yield from self._general.on_own_average(begun)
        yield from self._windows.on_trial(conditions)

    def on_outcome(self, outcome: Outcome) -> Iterator[Notice]:
        yield from self._general.on_outcome(outcome)
        yield from self._blinks.on_outcome(outcome)

    def on_skip(self, work: SlowWork) -> Iterator[Notice]:
        trial = work.epoch.outcome.trial
        if work.cancelled:
            yield from self._general.on_cancel(work.method, trial)
        elif "slow lane" not in self._pipeline.failures.by_stage:
            yield from self._general.on_skip(work.method, trial, work.epoch.sham)

    def at_the_end(self, conditions: Iterable[str]) -> Iterator[Notice]:
        yield from self._general.at_the_end(list(conditions))
        yield from self._windows.look(self._pipeline.statistics.conditions, True)
        yield from off_peak_warnings(self._pipeline, self._settings)
