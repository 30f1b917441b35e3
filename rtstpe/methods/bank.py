"""A run's methods, and their estimators. A method that raises is disabled, and the rest go on."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Estimate, Job, Method, MethodOptions
from rtstpe.methods.registry import BUILT_IN
from rtstpe.model.layout import EpochLayout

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
    """One estimator of each method. They all learn from the same trials."""

    def __init__(self, methods: ActiveMethods, layout: EpochLayout) -> None:
        self._methods, self._attempt = methods, methods.attempt
        self._estimators: dict[str, Any] = {}
        for method, options in methods.chosen:
            # A built-in method that cannot be built has been given unfit settings: refuse the run.
            self._estimators[method.name] = (
                method.build(layout, options)
                if method.name in BUILT_IN
                else self._attempt(method.name, method.build, layout, options)
            )

    def apply(self, name: str, trial: Float32, good: Bools) -> Estimate | None:
        return self._attempt(name, lambda: self._estimators[name].apply(trial, good))

    def plan(self, name: str, trial: Float32, good: Bools, number: int) -> Job | None:
        return self._attempt(name, lambda: self._estimators[name].plan(trial, good, number))

    def learn(self, trial: Float32, good: Bools) -> None:
        for name, estimator in self._estimators.items():
            self._attempt(name, lambda each: each.learn(trial, good), estimator)

    def trend_values(self, method: Method) -> Float32 | None:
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

    def _attribute(self, name: str, key: str) -> Any:
        estimator = self._estimators.get(name)
        return None if estimator is None else self._attempt(name, getattr, estimator, key)
