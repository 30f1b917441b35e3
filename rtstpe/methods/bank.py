"""A run's methods, and their estimators. A method that raises is disabled, and the rest go on."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Estimate, Job, Method, MethodOptions
from rtstpe.methods.registry import BUILT_IN
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Epoch, Measures, Trial, early_topic
from rtstpe.model.trial_set import with_channels
from rtstpe.numerics.linear_measures import LinearMeasures, LinearValues
from rtstpe.numerics.peaks import measure_peaks

Value = TypeVar("Value")


class ActiveMethods:
    """The methods that were asked for, each lane's quickest first, and those that have failed."""

    def __init__(self, chosen: Iterable[tuple[Method, MethodOptions]]) -> None:
        self.chosen = sorted(chosen, key=lambda pair: (pair[0].cost, pair[0].name))
        self.fast = [method for method, _ in self.chosen if method.lane == "fast"]
        self.slow = [method for method, _ in self.chosen if method.lane == "slow"]
        self.failures: dict[str, BaseException] = {}
        #: The failures that the user has not yet been told of.
        self.unreported: deque[str] = deque()

    def gives_early(self, name: str) -> bool:
        return name not in self.failures and early_topic(name) not in self.failures

    def attempt(self, name: str, call: Callable[..., Value], *arguments: Any) -> Value | None:
        """What the call gives; None if this method fails in it, or has failed before."""
        if name in self.failures:
            return None
        try:
            return call(*arguments)
        except (Exception, SystemExit) as error:
            self.failures[name] = error
            self.unreported.append(name)
            return None


class EstimatorBank:
    """One estimator of each method. They all learn from the same trials, one at a time."""

    def __init__(
        self,
        methods: ActiveMethods,
        layout: EpochLayout,
        window: int | None,
        early_lengths: tuple[int, ...] = (),
    ) -> None:
        self._methods, self._attempt = methods, methods.attempt
        self._layout, self._window = layout, window
        #: These combine channels into their own, so they do not get the redundant ones.
        self._combining = {m.name for m, _ in methods.chosen if m.channels and layout.redundant}
        self._estimators = {method.name: self._build(method, own) for method, own in methods.chosen}
        self._early = {
            method.name: self._build_early(method, own, early_lengths)
            for method, own in methods.chosen
            if early_lengths and method.early
        }
        self._linear = LinearMeasures(layout, len(layout.channels), window)
        #: For the methods that have channels of their own, and do not measure those themselves.
        self._own_linear: dict[str, LinearMeasures] = {}

    def apply(self, name: str, epoch: Epoch) -> Estimate | None:
        return self._attempt(name, lambda: self._estimators[name].apply(*self._input(name, epoch)))

    def plan(self, name: str, epoch: Epoch) -> Job | None:
        given = *self._input(name, epoch), epoch.outcome.trial
        return self._attempt(name, lambda: self._estimators[name].plan(*given))

    def apply_early(self, name: str, epoch: Epoch) -> Measures | None:
        """None in the warm-up, and if the method or its early part has failed."""
        if name in self._methods.failures:
            return None
        return self._attempt(early_topic(name), self._call_early, name, "apply", epoch)

    def learn_early(self, epoch: Epoch) -> None:
        """``epoch`` is the forward-filtered form of the one that `learn` has just had."""
        for name in self._early:
            if name not in self._methods.failures:
                self._attempt(early_topic(name), self._call_early, name, "learn", epoch)

    def linear_values(self, epoch: Epoch) -> LinearValues:
        return self._linear.measure(epoch.data, epoch.good)

    def measures(
        self, method: Method, estimate: Estimate, good: Bools, unprocessed: LinearValues
    ) -> Measures:
        """The estimate's measures, with all that the method does not give filled in.

        A denoiser shrinks its waveform toward the average, and differences between conditions with
        it. So the mean amplitude and the unbiased latency come from the ``unprocessed`` epoch.
        """
        own = estimate.measures or measure_peaks(estimate.data, self._layout, good)
        linear = unprocessed
        if own.mean_uv is not None and own.latency_unbiased_ms is not None:
            self._own_linear.pop(method.name, None)
        elif method.channels:
            if method.name not in self._own_linear:
                self._own_linear[method.name] = LinearMeasures(
                    self._layout, len(good), self._window
                )
            linear = self._own_linear[method.name].measure(estimate.data, good)
        filled = {**linear._asdict(), "flag": np.zeros(own.amplitude_uv.shape, np.uint8)}
        return replace(own, **{k: v for k, v in filled.items() if getattr(own, k) is None})

    def learn(self, epoch: Epoch, trials: Iterable[Trial]) -> None:
        """Take in an epoch, of which the fast methods have made these trials."""
        self._learn_epoch(epoch)
        for trial in trials:
            if trial.method in self._own_linear and not trial.warmup:
                self._own_linear[trial.method].learn(trial.data, np.ones(len(trial.data), bool))

    def trend_values(self, method: Method, trial: Trial) -> Float32 | None:
        """None for a denoiser: its peaks grow as it learns, which would pass for a trend."""
        return self._attribute(method.name, "trend_values") if method.has_trend else None

    def metrics(self) -> dict[str, Any]:
        """The methods' own keys. Those of a built-in method are there even if it is not used."""
        methods = [*BUILT_IN.values(), *(method for method, _ in self._methods.chosen)]
        return {
            f"{method.name}_{key}": self._attribute(method.name, key)
            for method in methods
            for key in method.metrics
        }

    def _build(self, method: Method, options: MethodOptions) -> Any:
        # A built-in method that cannot be built has been given unfit settings: refuse the run.
        if method.name in BUILT_IN:
            return method.build(self._layout_for(method), options)
        return self._attempt(method.name, method.build, self._layout_for(method), options)

    def _build_early(self, method: Method, options: MethodOptions, lengths: tuple[int, ...]) -> Any:
        """It fails under a name of its own, so that the method's final results go on."""
        if method.early is None or method.name in self._methods.failures:
            return None
        given = self._estimators[method.name], self._layout_for(method), options, lengths
        return self._attempt(early_topic(method.name), method.early, *given)

    def _call_early(self, name: str, verb: str, epoch: Epoch) -> Any:
        return getattr(self._early[name], verb)(*self._input(name, epoch))

    def _layout_for(self, method: Method) -> EpochLayout:
        layout = self._layout
        return (
            with_channels(layout, layout.independent) if method.name in self._combining else layout
        )

    def _input(self, name: str, epoch: Epoch) -> tuple[Float32, Bools]:
        if name in self._combining:
            return epoch.data[self._layout.independent], epoch.good[self._layout.independent]
        return epoch.data, epoch.good

    def _label(self, name: str, epoch: Epoch) -> tuple[str, ...]:
        """The epoch's condition, for an estimator that learns from it. No estimate may use it."""
        wanted = hasattr(type(self._estimators[name]), "learns_conditions")
        return (epoch.outcome.condition,) if wanted and not epoch.sham else ()

    def _learn_epoch(self, epoch: Epoch) -> None:
        self._linear.learn(epoch.data, epoch.good)
        for name, estimator in self._estimators.items():
            given = *self._input(name, epoch), *self._label(name, epoch)
            self._attempt(name, lambda each, given: each.learn(*given), estimator, given)

    def _attribute(self, name: str, key: str) -> Any:
        estimator = self._estimators.get(name)
        return None if estimator is None else self._attempt(name, getattr, estimator, key)
