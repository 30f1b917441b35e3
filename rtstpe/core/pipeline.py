"""Takes each accepted epoch through every method, and then into the running statistics."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.config.settings import Settings
from rtstpe.core.slow_work import SlowWork, Step
from rtstpe.core.wave_advice import RemovalAdviser
from rtstpe.methods.bank import ActiveMethods, EstimatorBank
from rtstpe.methods.left_out import LeftOutBank
from rtstpe.methods.plug_in import error_text
from rtstpe.methods.protocol import Estimate, Method
from rtstpe.methods.registry import BUILT_IN, find_method, row_order
from rtstpe.model.averages import FinalAverages, Note
from rtstpe.model.causes import NoticeCause
from rtstpe.model.failures import Failures
from rtstpe.model.items import Notice
from rtstpe.model.layout import EpochLayout
from rtstpe.model.repeatable import Repeatable
from rtstpe.model.results import (
    FILTERED,
    Epoch,
    FastLaneDone,
    MetricsChanged,
    Result,
    Skipped,
    Trial,
)
from rtstpe.numerics.linear_measures import LinearValues
from rtstpe.numerics.peaks import in_phase
from rtstpe.statistics.condition import ConditionStatistics
from rtstpe.statistics.run import RunStatistics


@dataclass
class _Unlearned:
    epoch: Epoch
    #: What the fast methods have made of it.
    trials: list[tuple[Method, Trial]]
    #: Filtered forward alone, for the early estimates.
    forward: Epoch | None = None


class TrialPipeline:
    """An epoch is estimated and published by `process`, and only then learned from by `learn`.

    In batch mode all epochs go to `fit` first, and each is then estimated from the others.
    """

    def __init__(
        self,
        layout: EpochLayout,
        settings: Settings,
        failures: Failures | None = None,
        early_lengths: tuple[int, ...] = (),
    ) -> None:
        self.failures = Failures(contain=False) if failures is None else failures
        self.sham = settings.sham
        self._layout, self._settings = layout, settings
        self._components = tuple(component.name for component in layout.components)
        self._phase_window = [int(edge) for edge in layout.component_spans[0, :2]]
        chosen = [find_method(name) for name in (FILTERED, *settings.methods)]
        self.methods = ActiveMethods((method, settings.options_for(method)) for method in chosen)
        self._output_channels = {method.name: method.channels for method in chosen}
        live = partial(EstimatorBank, early_lengths=early_lengths)
        bank = LeftOutBank if settings.mode == "batch" else live
        self._new_bank = partial(bank, self.methods, layout, settings.window)
        self._removals = RemovalAdviser(layout)
        self.reset()

    def reset(self) -> None:
        """Forget all that was learned."""
        settings = self._settings
        self.statistics = RunStatistics(
            self._layout, self._output_channels, settings.condition_codes, settings.sides, settings
        )
        self._banks: dict[str | None, EstimatorBank] = {}
        self._unlearned: _Unlearned | None = None
        # Built ahead, so that unfit settings fail at once.
        self._first_bank = self._new_bank()
        for condition in settings.condition_codes:
            self.expect(condition)

    def expect(self, condition: str) -> tuple[ConditionStatistics, EstimatorBank]:
        """Allocate a condition's state. It is called at the marker, so that no result waits."""
        group = self._group_of(condition)
        if group not in self._banks:
            first = not self._banks
            self._banks[group] = self._first_bank if first else self._new_bank()
        return self.statistics.expect(condition), self._banks[group]

    def bank_of(self, condition: str) -> EstimatorBank:
        """Unlike `expect`, it does not make the condition one of the run's. It may be unknown."""
        return self._banks.get(self._group_of(condition)) or self._new_bank()

    def fit(self, epochs: Iterable[Epoch]) -> None:
        """In batch mode, show the methods all the epochs that `process` will get."""
        if self._settings.mode == "live":
            return
        for condition in dict.fromkeys(epoch.outcome.condition for epoch in epochs):
            self.expect(condition)
        for group, bank in self._banks.items():
            assert isinstance(bank, LeftOutBank)
            bank.fit(Repeatable(partial(self._members, epochs, group)))

    @property
    def cross_validated(self) -> set[str]:
        """The methods of a batch that leave out a fold of the trials, and not a single one."""
        banks = (bank for bank in self._banks.values() if isinstance(bank, LeftOutBank))
        return {name for bank in banks for name in bank.cross_validated}

    def process_all(self, epochs: Iterable[Epoch]) -> Iterator[Step]:
        """For trials that are all at hand, in either mode. ``epochs`` must be repeatable."""
        self.fit(epochs)
        for epoch in epochs:
            yield from self.process(epoch)
            yield from self.learn()

    def process(self, epoch: Epoch) -> Iterator[Step]:
        """Each result comes as soon as it is known. Call `learn` before the next epoch."""
        statistics, bank = self.expect(epoch.outcome.condition)
        earlier = statistics.average.mean if statistics.trials else None
        cases, estimated = [(epoch, bank.linear_values(epoch))], []
        for method in self.methods.fast:
            estimate = bank.apply(method.name, epoch)
            result = self._result(method, *cases[0], estimate, bank, earlier)
            if estimate and isinstance(result, Trial):
                estimated.append((method, estimate, result))
            yield result
        yield FastLaneDone()
        with self.failures.guard("target score"):
            yield from self.statistics.score(epoch)
        if self.sham and statistics.trials:
            sham = self._sham_of(epoch, statistics)
            cases.append((sham, bank.linear_values(sham)))
            for method in self.methods.fast:
                yield self._result(method, *cases[1], bank.apply(method.name, sham), bank, earlier)
        slow = [
            SlowWork(
                method,
                each,
                bank.plan(method.name, each),
                None if earlier is None else earlier.copy(),
                statistics,
                bank,
                linear,
            )
            for each, linear in cases
            for method in self.methods.slow
        ]
        self._unlearned = _Unlearned(epoch, [(method, trial) for method, _, trial in estimated])
        for method, estimate, trial in estimated:
            with self.failures.guard("statistics"):
                statistics.add(trial, epoch.good)
                self.statistics.answers.add(trial, epoch.good)
            yield from self._check_removal(method, epoch, estimate, trial)
        yield from slow

    def keep_forward(self, epoch: Epoch) -> None:
        """The last epoch's forward-filtered form, which the early estimates are to learn from."""
        if self._unlearned:
            self._unlearned.forward = epoch

    def learn(self) -> Iterator[Result]:
        """From the last epoch, if that has not been done. It takes far longer than `process`."""
        last, self._unlearned = self._unlearned, None
        if last is None:
            return
        epoch, outcome = last.epoch, last.epoch.outcome
        statistics, bank = self.expect(outcome.condition)
        bank.learn(epoch, [trial for _, trial in last.trials])
        for method, trial in last.trials:
            with self.failures.guard("statistics"):
                statistics.add_to_trend(trial, epoch.good, bank.trend_values(method, trial))
        yield MetricsChanged(outcome.trial, outcome.condition)
        if last.forward:
            bank.learn_early(last.forward)
        yield from self.failure_notices()

    def dry_run(self, epoch: Epoch) -> Iterator[Result]:
        """The first two results of `process`, which closed loops wait for. It learns nothing."""
        condition = epoch.outcome.condition
        if statistics := self.statistics.conditions.get(condition):
            bank, earlier = self.bank_of(condition), statistics.average.mean
            linear = bank.linear_values(epoch)
            for method in (each for each in self.methods.fast[:2] if each.name in BUILT_IN):
                estimate = bank.apply(method.name, epoch)
                yield self._result(method, epoch, linear, estimate, bank, earlier)

    def complete(self, work: SlowWork) -> Iterator[Result]:
        """The results of slow work that has run. Complete it in the order it was given out."""
        estimate = self.methods.attempt(work.method.name, self._slow_estimate, work)
        trial = self._result(
            work.method, work.epoch, work.linear, estimate, work.bank, work.earlier_average
        )
        yield trial
        if estimate is None or isinstance(trial, Skipped):
            yield from self.failure_notices()
        elif not trial.sham and not trial.warmup:
            with self.failures.guard("statistics"):
                work.statistics.add(trial, work.epoch.good)
            # After a reset, the work's statistics are no longer the condition's.
            if self.statistics.conditions.get(trial.condition) is work.statistics:
                with self.failures.guard("statistics"):
                    self.statistics.answers.add(trial, work.epoch.good)
                yield MetricsChanged(trial.trial, trial.condition)
            yield from self._check_removal(work.method, work.epoch, estimate, trial)

    def skip(self, work: SlowWork) -> Iterator[Result]:
        yield _skipped(work.method, work.epoch, disabled=False)

    def report(self, condition: str) -> dict[str, Any]:
        """The condition's statistics, and the methods' own metrics."""
        statistics, bank = self.expect(condition)
        components = self.statistics.answers.report(condition)
        return bank.metrics() | statistics.report() | {"components": components}

    def final_averages(self, stopped_by_results: bool) -> FinalAverages:
        notes = [Note.OPTIONAL_STOPPING] * stopped_by_results
        notes += [Note.OWN_AVERAGE] * (self._settings.average == "own")
        methods = dict(sorted(self._output_channels.items(), key=lambda pair: row_order(pair[0])))
        return self.statistics.answers.final(methods, notes)

    def failure_notices(self) -> Iterator[Notice]:
        while self.methods.unreported:
            name = self.methods.unreported.popleft()
            yield Notice(
                f"The method '{name}' is disabled: {error_text(self.methods.failures[name])}. "
                "The run goes on without it. Once it is mended, a replay gives its results.",
                NoticeCause.METHOD_DISABLED,
            )

    def _group_of(self, condition: str) -> str | None:
        return condition if self._settings.average == "own" else None

    def _members(self, epochs: Iterable[Epoch], group: str | None) -> Iterator[Epoch]:
        return (epoch for epoch in epochs if self._group_of(epoch.outcome.condition) == group)

    def _check_removal(
        self, method: Method, epoch: Epoch, estimate: Estimate, trial: Trial
    ) -> Iterator[Notice]:
        """Only of a denoiser, whose waveform is what gets measured."""
        if not (estimate.measures or estimate.warmup or method.channels or method.name == FILTERED):
            with self.failures.guard("warnings"):
                yield from self._removals.on_trial(method, epoch, trial)

    def _slow_estimate(self, work: SlowWork) -> Estimate:
        if work.error:
            raise work.error
        if work.job:
            return Estimate(work.job.result())
        own, data = work.method.channels, work.epoch.data
        return Estimate(np.zeros((len(own), data.shape[1]), "f4") if own else data, warmup=True)

    def _sham_of(self, epoch: Epoch, statistics: ConditionStatistics) -> Epoch:
        """The trial's residual with a random sign: real noise, with no stimulus-locked response.

        The residual from an average of n other trials has (n + 1) / n times the noise's variance,
        so it is scaled by sqrt(n / (n + 1)).
        """
        draw = np.random.default_rng([self._settings.seed, epoch.outcome.trial, 1])
        count = statistics.average.count[:, None]
        scale = draw.choice([-1, 1]) * np.sqrt(count / (count + 1))
        residual: Float32 = (scale * (epoch.data - statistics.average.mean)).astype(np.float32)
        return replace(epoch, data=residual, sham=True)

    def _result(
        self,
        method: Method,
        epoch: Epoch,
        linear: LinearValues,
        estimate: Estimate | None,
        bank: EstimatorBank,
        earlier: Float64 | None,
    ) -> Trial | Skipped:
        if estimate is None:
            return _skipped(method, epoch, disabled=True)
        layout, outcome, data, good = self._layout, epoch.outcome, estimate.data, epoch.good
        if method.channels:
            good, earlier = np.ones(len(data), bool), None
        return Trial(
            trial=outcome.trial,
            condition=outcome.condition,
            onset=outcome.onset,
            onset_s=outcome.onset_s,
            method=method.name,
            data=data,
            channels=method.channels or layout.channels,
            sfreq=layout.sfreq,
            tmin=layout.tmin,
            components=self._components,
            measures=bank.measures(method, estimate, good, linear),
            warmup=estimate.warmup,
            bad=() if good.all() else tuple(layout.channels[at] for at in np.flatnonzero(~good)),
            sham=epoch.sham,
            in_phase=None if earlier is None else in_phase(data, earlier, *self._phase_window),
        )


def _skipped(method: Method, epoch: Epoch, disabled: bool) -> Skipped:
    return Skipped(epoch.outcome.trial, epoch.outcome.condition, method.name, disabled, epoch.sham)
