"""Loads another package's method, and keeps its faults from reaching the rest of a run."""

import re
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint
from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import (
    Epochs,
    Estimate,
    Job,
    Method,
    MethodError,
    MethodOptions,
    Unavailable,
    can_leave_out,
)
from rtstpe.model.layout import EpochLayout
from rtstpe.model.repeatable import Repeatable
from rtstpe.model.results import Flag, Measures
from rtstpe.settings.stages import StageSettings


def unavailable(name: str, reason: str) -> Method:
    return Method(name=name, build=Unavailable(reason), sentence=f"the plug-in method '{name}'")


def load_plug_in(name: str, entry: EntryPoint) -> Method:
    try:
        method = entry.load()
    except (Exception, SystemExit) as error:
        return unavailable(name, f"{entry.value} cannot be imported ({error_text(error)})")
    try:
        check_declaration(method)
    except MethodError as error:
        return unavailable(name, str(error))
    if method.name != name:
        return unavailable(name, f"it calls itself '{method.name}', unlike its entry point")
    if stray := [key for key in method.own_options if not key.startswith(f"{name}_")]:
        return unavailable(name, f"the name of its option {stray[0]} does not start with {name}_")
    return guarded(method)


def error_text(error: BaseException) -> str:
    return str(error) if isinstance(error, MethodError) else f"{type(error).__name__}: {error}"


def check_declaration(method: object) -> None:
    if not isinstance(method, Method):
        raise MethodError(f"it is a {type(method).__name__}, and no rtstpe.Method")
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", method.name):
        raise MethodError("its name must be up to 40 small letters, digits and underscores")
    if method.lane not in ("fast", "slow"):
        raise MethodError("its lane must be 'fast' or 'slow'")
    if method.lane == "slow" and method.has_trend:
        raise MethodError("only a method of the fast lane can have a trend")
    if not (isinstance(method.options, type) and issubclass(method.options, MethodOptions)):
        raise MethodError("its options must be a subclass of rtstpe.MethodOptions")
    names = method.channels
    if names is not None and not (isinstance(names, tuple) and 0 < len(set(names)) == len(names)):
        raise MethodError("its channels must be None, or a tuple of distinct names")
    for key in method.own_options:
        if key in StageSettings.model_fields:
            raise MethodError(f"its option {key} has the name of one of rtstpe's settings")
        if method.options.model_fields[key].is_required():
            raise MethodError(f"its option {key} needs a default")


def guarded(method: Method) -> Method:
    """The same method, working on copies, and with all that it gives back checked."""

    def build(layout: EpochLayout, options: MethodOptions) -> _GuardedEstimator:
        inner = method.build(layout, options)
        kind = _GuardedLeavingOut if can_leave_out(inner) else _GuardedEstimator
        return kind(inner, layout, method.channels)

    def batch(trials: Float32, layout: EpochLayout, options: MethodOptions) -> Float32:
        assert method.batch is not None
        return _checked(method.batch(trials.copy(), layout, options), trials.shape, "its batch")

    def early(
        final: _GuardedEstimator, layout: EpochLayout, options: Any, lengths: tuple[int, ...]
    ) -> _GuardedEarly:
        assert method.early is not None
        return _GuardedEarly(method.early(final._inner, layout, options, lengths), final)

    return replace(method, build=build, batch=method.batch and batch, early=method.early and early)


def _checked(values: Any, shape: tuple[int, ...], what: str, finite: bool = True) -> Float32:
    with np.errstate(over="ignore"):
        array = np.array(values, np.float32, order="C")
    if array.shape != shape:
        raise MethodError(f"{what} has the shape {array.shape}, and should have {shape}")
    if finite and not np.isfinite(array).all():
        raise MethodError(f"{what} holds NaN or infinity")
    return array


class _GuardedEstimator:
    def __init__(self, inner: Any, layout: EpochLayout, channels: tuple[str, ...] | None) -> None:
        self._inner = inner
        self._shape = len(channels or layout.channels), layout.n_times
        self._measures_shape = len(layout.components), self._shape[0]

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        return self._checked_estimate(self._inner.apply(trial.copy(), good.copy()))

    def _checked_estimate(self, estimate: object) -> Estimate:
        if not isinstance(estimate, Estimate):
            raise MethodError(f"apply gave a {type(estimate).__name__}, and no rtstpe.Estimate")
        data = _checked(estimate.data, self._shape, "its estimate")
        measures = estimate.measures and self._checked_measures(estimate.measures)
        return Estimate(data, bool(estimate.warmup), measures)

    def plan(self, trial: Float32, good: Bools, number: int) -> Job | None:
        return self._guarded_job(self._inner.plan(trial.copy(), good.copy(), number))

    def _guarded_job(self, job: Job | None) -> Job | None:
        return None if job is None else _GuardedJob(job, int(job.parts), self._shape)

    def learn(self, trial: Float32, good: Bools) -> None:
        self._inner.learn(trial.copy(), good.copy())

    @property
    def trend_values(self) -> Float32:
        shape = (2, *self._measures_shape)
        return _checked(self._inner.trend_values, shape, "trend_values", finite=False)

    def __getattr__(self, name: str) -> Any:
        """A metric, as a value that JSON can hold."""
        value = np.array(getattr(self._inner, name))
        if value.dtype.kind not in "biufU" and value.tolist() is not None:
            raise MethodError(f"its metric {name} is neither text nor numbers")
        return value.tolist()

    def _checked_measures(self, measures: Measures) -> Measures:
        given = {name: values for name, values in vars(measures).items() if values is not None}
        checked: dict[str, Any] = {
            name: _checked(values, self._measures_shape, name, finite=False)
            for name, values in given.items()
        }
        if "flag" in checked:
            if not np.isin(checked["flag"], list(Flag)).all():
                raise MethodError("its flag holds a value that is no rtstpe.Flag")
            checked["flag"] = checked["flag"].astype(np.uint8)
        return Measures(**checked)


class _GuardedLeavingOut(_GuardedEstimator):
    def fit(self, epochs: Epochs) -> None:
        self._inner.fit(Repeatable(lambda: ((trial.copy(), good.copy()) for trial, good in epochs)))

    def apply_left_out(self, trial: Float32, good: Bools) -> Estimate:
        return self._checked_estimate(self._inner.apply_left_out(trial.copy(), good.copy()))

    def plan_left_out(self, trial: Float32, good: Bools, number: int) -> Job | None:
        return self._guarded_job(self._inner.plan_left_out(trial.copy(), good.copy(), number))


@dataclass(frozen=True)
class _GuardedEarly:
    inner: Any
    final: _GuardedEstimator

    def apply(self, samples: Float32, good: Bools) -> Measures | None:
        measures = self.inner.apply(samples.copy(), good.copy())
        if measures is not None and not isinstance(measures, Measures):
            raise MethodError(
                f"early apply gave a {type(measures).__name__}, and no rtstpe.Measures"
            )
        return measures and self.final._checked_measures(measures)

    def learn(self, trial: Float32, good: Bools) -> None:
        self.inner.learn(trial.copy(), good.copy())


@dataclass(frozen=True)
class _GuardedJob:
    inner: Job
    parts: int
    shape: tuple[int, int]

    def run(self, part: int) -> None:
        self.inner.run(part)

    def result(self) -> Float32:
        return _checked(self.inner.result(), self.shape, "its job's result")
