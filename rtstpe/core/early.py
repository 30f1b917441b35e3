"""The way from an epoch's first samples to the decisions and the estimates that they allow."""

from collections.abc import Iterator, Sequence

import numpy as np

from rtstpe.arrays import Bools
from rtstpe.cleaning.stage import CleaningStage
from rtstpe.config.settings import Settings
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.rules import RuleEngine
from rtstpe.methods.protocol import Method
from rtstpe.methods.registry import BUILT_IN
from rtstpe.model.causes import NoticeCause, Rejection
from rtstpe.model.items import Notice
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import (
    Decision,
    EarlyDue,
    EarlyEstimate,
    Epoch,
    Measures,
    Result,
)
from rtstpe.settings.early import has_begun, has_ended
from rtstpe.stream.early import EarlyCut
from rtstpe.stream.epocher import Cut


class EarlyLane:
    """It changes nothing that a final result depends on."""

    def __init__(
        self,
        layout: EpochLayout,
        settings: Settings,
        cleaning: CleaningStage,
        pipeline: TrialPipeline,
        rules: RuleEngine,
    ) -> None:
        self._layout, self._cleaning = layout, cleaning
        self._pipeline, self._rules, self._failures = pipeline, rules, pipeline.failures
        self._components = tuple(each.name for each in layout.components)
        able = [method for method in pipeline.methods.fast if method.early]
        judged = {rule.method for rule in settings.rule if rule.is_early}
        #: The decisions of the first are out before the others' estimates are begun.
        self._methods = sorted(able, key=lambda method: method.name not in judged)
        self._has_deadlines = any(rule.is_early and rule.deadline for rule in settings.rule)
        #: By time: the components that have no peak yet, and those that have no mean yet.
        self._unseen = {
            at_s: [
                [at for at, each in enumerate(layout.components) if not known(each, at_s)]
                for known in (has_begun, has_ended)
            ]
            for at_s in settings.early_times
        }

    def process(self, cut: EarlyCut, bad: Bools) -> Iterator[Result]:
        """Each method's decisions come first, and then all estimates."""
        epoch, estimates = None, []
        if not isinstance(cut.samples, Rejection) and self._methods:
            with self._failures.guard("early cleaning"):
                epoch = self._cleaning.clean(cut.outcome, cut.samples, bad, cut.still).epoch
        for method in self._methods if isinstance(epoch, Epoch) else ():
            assert isinstance(epoch, Epoch)
            with self._failures.guard("early estimates"):
                if estimate := self._estimate(method, epoch, cut.at_s):
                    estimates.append(estimate)
                    yield from self._decide(cut, estimate)
        yield from self._decide(cut, None)
        yield from estimates

    def dry_run(self, epoch: Epoch, at_s: float) -> Iterator[Decision]:
        """The decisions that the first method would give, but for the rules' history."""
        for method in self._methods[:1]:
            if method.name in BUILT_IN and (estimate := self._estimate(method, epoch, at_s)):
                yield from self._rules.dry_run(estimate)

    def keep_for_learning(self, cut: Cut, bad: Bools) -> None:
        """Call it when the methods have estimated the cut's final epoch."""
        if cut.forward is not None and self._methods:
            with self._failures.guard("early estimates"):
                epoch = self._cleaning.clean(cut.outcome, cut.forward, bad, cut.still).epoch
                if isinstance(epoch, Epoch):
                    self._pipeline.keep_forward(epoch)

    def _decide(
        self, cut: EarlyCut, estimate: EarlyEstimate | None
    ) -> Iterator[Decision | EarlyDue]:
        if self._has_deadlines:
            yield EarlyDue()
        with self._failures.guard("rules"):
            yield from self._rules.on_early(cut.outcome, cut.at_s, estimate)

    def _estimate(self, method: Method, epoch: Epoch, at_s: float) -> EarlyEstimate | None:
        layout, outcome, active = self._layout, epoch.outcome, self._pipeline.methods
        measures = self._pipeline.bank_of(outcome.condition).apply_early(method.name, epoch)
        if measures is None and not active.gives_early(method.name):
            return None
        channels, good = method.channels or layout.channels, method.channels or epoch.good.all()
        return EarlyEstimate(
            trial=outcome.trial,
            condition=outcome.condition,
            onset=outcome.onset,
            onset_s=outcome.onset_s,
            method=method.name,
            at_s=at_s,
            channels=channels,
            sfreq=layout.sfreq,
            tmin=layout.tmin,
            components=self._components,
            measures=_completed(
                measures, (len(self._components), len(channels)), *self._unseen[at_s]
            ),
            warmup=measures is None,
            bad=() if good else tuple(channels[at] for at in np.flatnonzero(~epoch.good)),
        )


def _completed(
    measures: Measures | None, shape: tuple[int, int], no_peak: list[int], no_mean: list[int]
) -> Measures:
    """With NaN where it is too early, whatever the method says, and for what it does not give."""
    nothing = np.full((4, *shape), np.nan, np.float32)
    measures = measures or Measures(nothing[0], nothing[1])
    filled = {
        "mean_uv": nothing[2],
        "latency_unbiased_ms": nothing[3],
        "flag": np.zeros(shape, np.uint8),
    }
    for name, values in vars(measures).items():
        if values is not None:
            filled[name] = values
            for row in no_mean if name == "mean_uv" else no_peak:
                values[row] = 0 if name == "flag" else np.nan
    return Measures(**filled)


def early_warnings(settings: Settings, methods: Sequence[Method]) -> Iterator[Notice]:
    if settings.early_times and not any(method.early for method in methods):
        text = "None of the methods gives early estimates, so --early does nothing. Add template."
        yield Notice(text, NoticeCause.EARLY)
        return
    for at_s in settings.early_times:
        if not any(has_begun(each, at_s) for each in settings.component):
            yield Notice(
                f"--early {at_s:g} gives no value, as it is not past the middle of any component's "
                "window. Give a later time, or another --component.",
                NoticeCause.EARLY,
            )
