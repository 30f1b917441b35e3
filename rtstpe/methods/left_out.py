"""The estimators of ``--mode batch``: fitted to all trials, and each applied without its own."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.methods.bank import ActiveMethods, EstimatorBank
from rtstpe.methods.protocol import Estimate, Job, Method, MethodOptions, can_leave_out
from rtstpe.model.layout import EpochLayout
from rtstpe.model.repeatable import Repeatable
from rtstpe.model.results import Epoch, Trial
from rtstpe.numerics.linear_measures import LinearValues

#: An estimator that cannot leave one trial out is cross-validated in this many folds.
FOLDS = 10


def _fold_of(number: int, seed: int) -> int:
    """Each ten trials are dealt out at random, so that no fold follows a cycle of conditions."""
    block, place = divmod(number, FOLDS)
    return int(np.random.default_rng([seed, block, 2]).permutation(FOLDS)[place])


class LeftOutBank(EstimatorBank):
    """Call `fit` once, and then use it as any bank, on the same epochs in the same order."""

    def __init__(self, methods: ActiveMethods, layout: EpochLayout, window: int | None) -> None:
        super().__init__(methods, layout, window)
        #: Method -> the seed of its folds, and an estimator for each that has not seen the fold.
        self._folds: dict[str, tuple[int, list[Any]]] = {}

    def fit(self, epochs: Iterable[Epoch]) -> None:
        for epoch in epochs:
            self._linear.learn(epoch.data, epoch.good)
        for method, options in self._methods.chosen:
            self._attempt(method.name, self._fit, method, options, epochs)

    @property
    def cross_validated(self) -> list[str]:
        """The methods whose trials rest on the other folds, and not on all other trials."""
        return list(self._folds)

    def apply(self, name: str, epoch: Epoch) -> Estimate | None:
        return self._attempt(name, self._left_out, name, "apply", epoch, *self._label(name, epoch))

    def plan(self, name: str, epoch: Epoch) -> Job | None:
        return self._attempt(name, self._left_out, name, "plan", epoch, epoch.outcome.trial)

    def linear_values(self, epoch: Epoch) -> LinearValues:
        measure = self._linear.measure if epoch.sham else self._linear.measure_left_out
        return measure(epoch.data, epoch.good)

    def trend_values(self, method: Method, trial: Trial) -> Float32 | None:
        """Nothing is learned along the way, so the measures themselves are free of drift."""
        measures = trial.measures
        values = [measures.amplitude_uv, measures.latency_unbiased_ms]
        return np.array(values, np.float32) if method.has_trend else None

    def _learn_epoch(self, epoch: Epoch) -> None:
        """`fit` has seen it."""

    def _fit(self, method: Method, options: MethodOptions, epochs: Iterable[Epoch]) -> None:
        first = self._estimators[method.name]
        if can_leave_out(first):
            inputs = Repeatable(lambda: (self._input(method.name, epoch) for epoch in epochs))
            labels = [label for epoch in epochs for label in self._label(method.name, epoch)]
            first.fit(inputs, *([labels] if labels else []))
            return
        build = partial(method.build, self._layout_for(method), options)
        estimators = [first, *(build() for _ in range(FOLDS - 1))]
        self._folds[method.name] = options.seed, estimators
        for epoch in epochs:
            left_out = _fold_of(epoch.outcome.trial, options.seed)
            for fold, estimator in enumerate(estimators):
                if fold != left_out:
                    estimator.learn(*self._input(method.name, epoch))

    def _left_out(self, name: str, verb: str, epoch: Epoch, *more: int | str) -> Any:
        if name in self._folds:
            seed, estimators = self._folds[name]
            call = getattr(estimators[_fold_of(epoch.outcome.trial, seed)], verb)
        else:
            # A sham epoch is none of the fitted trials, and is uncorrelated with their average.
            call = getattr(self._estimators[name], verb if epoch.sham else f"{verb}_left_out")
        return call(*self._input(name, epoch), *more)
