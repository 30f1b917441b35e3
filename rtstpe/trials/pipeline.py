"""Takes each accepted epoch through every method, and keeps the running figures."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.denoisers.method import Estimate, Job
from rtstpe.layout import EpochLayout
from rtstpe.measure.peaks import in_phase, measure_peaks
from rtstpe.measure.spatial import SpatialMethod
from rtstpe.measure.target_score import TargetScorer
from rtstpe.results import Metrics, Outcome, Result, Score, Trial
from rtstpe.settings import Settings
from rtstpe.trials.condition import VIRTUAL_CHANNEL, ConditionFigures
from rtstpe.trials.methods import MethodSet

_TRIALS_FOR_NOISE = 10


@dataclass(frozen=True)
class _Subject:
    """An epoch on its way through the methods."""

    outcome: Outcome
    data: Float32
    good: Bools
    bad: tuple[str, ...]
    #: The filtered average of the condition's earlier trials, if there were any.
    earlier: Float64 | None
    sham: bool = False


@dataclass
class SlowWork:
    """One trial's iICA. Whoever drives the core may run its job elsewhere, and set ``done``."""

    job: Job
    subject: _Subject
    figures: ConditionFigures
    done: bool = False


class TrialPipeline:
    def __init__(self, layout: EpochLayout, settings: Settings) -> None:
        self.sham = settings.sham
        self.counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        #: Called when a trial's urgent results are out, and milliseconds of other work begin.
        self.before_learning: Callable[[], None] = lambda: None
        self._layout, self._settings = layout, settings
        self._components = tuple(component.name for component in layout.components)
        self._phase_window = [int(edge) for edge in layout.component_spans[0, :2]]
        self._target = _target_of(settings)
        self.reset()

    def reset(self) -> None:
        """Forget all that was learned. The counts of outcomes go on."""
        self._figures: dict[str, ConditionFigures] = {}
        self._methods: dict[str | None, MethodSet] = {}
        self._scorer = TargetScorer(self._layout) if self._target is not None else None
        # Built ahead, so that a first trial is as quick as the rest and bad settings fail at once.
        self._spare = self._new_state()
        for condition in self._settings.event:
            self.expect(condition)

    def expect(self, condition: str) -> None:
        """Get ready for this condition's trials."""
        if condition not in self._figures:
            (self._figures[condition], methods), self._spare = self._spare, self._new_state()
            self._methods.setdefault(self._group(condition), methods)

    def count(self, outcome: Outcome) -> None:
        self.counts[outcome.condition][outcome.outcome] += 1

    def process(self, outcome: Outcome, data: Float32, good: Bools) -> Iterator[Result | SlowWork]:
        """Each result comes as soon as it is known. Learning comes last, so run to the end."""
        self.expect(outcome.condition)
        figures = self._figures[outcome.condition]
        methods = self._methods[self._group(outcome.condition)]
        bad = () if good.all() else tuple(self._layout.channels[c] for c in np.flatnonzero(~good))
        subject = _Subject(
            outcome, data, good, bad, figures.average.mean if figures.trials else None
        )
        trials = []
        for trial in self._fast_lane(subject, methods):
            trials.append(trial)
            yield trial
        self.before_learning()
        if self._scorer:
            yield from self._score(self._scorer, subject)
        sham = self._sham_of(subject, figures) if self.sham and figures.trials else None
        if sham:
            yield from self._fast_lane(sham, methods)
        slow = [self._plan_iica(each, methods, figures) for each in (subject, sham) if each]
        methods.learn(data, good)
        for trial in trials:
            figures.add(trial, good, methods.levels(trial))
        yield self.metrics(outcome.trial, outcome.condition)
        yield from (work for work in slow if work is not None)

    def complete(self, work: SlowWork) -> Iterator[Result]:
        """The results of slow work. Complete work in the order in which it was given out."""
        if not work.done:
            for part in range(work.job.parts):
                work.job.run(part)
        estimate = Estimate(work.job.result(), warmup=isinstance(work.job, _PassThrough))
        trial = self._trial("iica", work.subject, estimate)
        yield trial
        if not trial.sham and not trial.warmup:
            work.figures.add(trial, work.subject.good)
            if self._figures.get(trial.condition) is work.figures:
                yield self.metrics(trial.trial, trial.condition)

    def metrics(self, trial: int, condition: str) -> Metrics:
        average = self._figures[condition].average.mean.astype(np.float32)
        return Metrics(trial, condition, self._report(condition), average)

    def reports(self) -> dict[str, dict[str, Any]]:
        return {name: self._report(name) for name, each in self._figures.items() if each.trials}

    @property
    def detected(self) -> dict[str, int | None]:
        found = {name: figures.detector.detected_at for name, figures in self._figures.items()}
        return {name: found.get(name) for name in (*self._settings.event, *self.counts)}

    @property
    def auc(self) -> float | None:
        return self._scorer.auc if self._scorer else None

    def goal_reached(self) -> str | None:
        """Why the run may stop itself, if it may."""
        if self._settings.stop_on_detection and all(self.detected.values()):
            return "a response was detected"
        limit = self._settings.stop_at_noise
        if limit and all(_precise(self._figures.get(name), limit) for name in self.detected):
            return f"the residual noise is below {limit:g} uV"
        return None

    def _new_state(self) -> tuple[ConditionFigures, MethodSet]:
        layout, settings = self._layout, self._settings
        return ConditionFigures(layout, settings), MethodSet(layout, settings)

    def _group(self, condition: str) -> str | None:
        return condition if self._settings.average == "own" else None

    def _report(self, condition: str) -> dict[str, Any]:
        spatial = self._methods[self._group(condition)].fast.get(VIRTUAL_CHANNEL)
        return {
            "counts": dict(self.counts[condition]),
            "spatial_channel": spatial.channel if isinstance(spatial, SpatialMethod) else None,
            **self._figures[condition].report(),
        }

    def _fast_lane(self, subject: _Subject, methods: MethodSet) -> Iterator[Trial]:
        yield self._trial("filtered", subject, Estimate(subject.data))
        for name, method in methods.fast.items():
            yield self._trial(name, subject, method.apply(subject.data, subject.good))

    def _score(self, scorer: TargetScorer, subject: _Subject) -> Iterator[Score]:
        outcome = subject.outcome
        score = scorer.score(subject.data, subject.good)
        scorer.learn(subject.data, subject.good, outcome.condition == self._target, score)
        if score is not None:
            auc = float("nan") if scorer.auc is None else scorer.auc
            yield Score(outcome.trial, outcome.condition, score, auc)

    def _sham_of(self, subject: _Subject, figures: ConditionFigures) -> _Subject:
        """The trial less the earlier average, with a random sign: real noise, nothing locked."""
        draw = np.random.default_rng([self._settings.seed, subject.outcome.trial, 1])
        count = figures.average.count[:, None]
        scale = draw.choice([-1, 1]) * np.sqrt(count / (count + 1))
        residual = scale * (subject.data - figures.average.mean)
        return replace(subject, data=residual.astype(np.float32), sham=True)

    def _plan_iica(
        self, subject: _Subject, methods: MethodSet, figures: ConditionFigures
    ) -> SlowWork | None:
        if methods.iica is None:
            return None
        job = methods.iica.plan(subject.data, subject.good, subject.outcome.trial)
        earlier = None if subject.earlier is None else subject.earlier.copy()
        return SlowWork(
            job or _PassThrough(subject.data), replace(subject, earlier=earlier), figures
        )

    def _trial(self, method: str, subject: _Subject, estimate: Estimate) -> Trial:
        layout, outcome, data = self._layout, subject.outcome, estimate.data
        virtual = method == VIRTUAL_CHANNEL
        earlier = None if virtual else subject.earlier
        return Trial(
            trial=outcome.trial,
            condition=outcome.condition,
            onset=outcome.onset,
            onset_s=outcome.onset_s,
            method=method,
            data=data,
            channels=(VIRTUAL_CHANNEL,) if virtual else layout.channels,
            sfreq=layout.sfreq,
            tmin=layout.tmin,
            components=self._components,
            measures=estimate.measures or measure_peaks(data, layout, subject.good),
            warmup=estimate.warmup,
            bad=() if virtual else subject.bad,
            sham=subject.sham,
            in_phase=None if earlier is None else in_phase(data, earlier, *self._phase_window),
        )


@dataclass(frozen=True)
class _PassThrough:
    """iICA in its warm-up. It queues like any job, so that iICA trials stay in order."""

    data: Float32
    parts: int = 0

    def run(self, part: int) -> None:
        raise IndexError(part)

    def result(self) -> Float32:
        return self.data


def _target_of(settings: Settings) -> str | None:
    if settings.target is not None:
        return settings.target
    if len(settings.event) > 1 and "target" in settings.event:
        return "target"
    return next(iter(settings.event)) if len(settings.event) == 2 else None


def _precise(figures: ConditionFigures | None, limit_uv: float) -> bool:
    if figures is None or figures.trials < _TRIALS_FOR_NOISE:
        return False
    noise = figures.residual_noise_uv()
    known = noise[np.isfinite(noise)]
    return bool(len(known) and np.median(known) < limit_uv)
