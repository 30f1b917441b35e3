"""Checks that a method keeps the promises on which the core relies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.plug_in import check_declaration, error_text, guarded
from rtstpe.methods.protocol import Estimate, Method, MethodError, MethodOptions, can_leave_out
from rtstpe.methods.registry import BUILT_IN, find_method
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.model.repeatable import Repeatable
from rtstpe.text.validation import validated

_N_TRIALS = 80
_N100 = Component(name="N100", polarity="neg", from_ms=50, to_ms=150)
_LAYOUT = EpochLayout(("Fz", "Cz", "Pz", "Oz"), 250.0, -0.2, 176, (_N100,))
_BAD = 2


def check_method(method: Method | str, **options: Any) -> None:
    """Check a method against the protocol, on simulated trials.

    It must leave its warm-up within 80 trials, and give finite estimates of the right shape,
    also for a flat channel. They must repeat exactly, and depend neither on earlier estimates
    nor on what a bad channel holds. The same goes for ``fit`` and the left-out estimates, if it
    has those. Whether the estimates are any good is not checked.

    Parameters
    ----------
    method : Method or str
        A declaration, or the name of an installed method.
    **options
        Values for the method's options.

    Raises
    ------
    AssertionError
        Naming the first promise that is broken.

    Examples
    --------
    >>> import rtstpe
    >>> rtstpe.check_method("wavelet", wavelet_rule="nzt")
    """
    declared = find_method(method) if isinstance(method, str) else method
    try:
        check_declaration(declared)
        if declared.name not in BUILT_IN:
            prefixed = (key.startswith(f"{declared.name}_") for key in declared.own_options)
            _require(all(prefixed), f"its options' names must start with {declared.name}_")
        chosen = validated(declared.options, options, "option")
        _require(bool(declared.described(chosen, _LAYOUT.components)), "its sentence is empty")
        driver = _Driver(guarded(declared), chosen)
        for check in (*_CHECKS, _has_a_sound_batch_form):
            check(driver)
        if can_leave_out(driver.method.build(_LAYOUT, chosen)):
            for check in _CHECKS:
                check(replace(driver, left_out=True))
    except Exception as error:
        name = getattr(declared, "name", declared)
        raise AssertionError(f"The method '{name}' fails: {error_text(error)}.") from error


def _require(kept: bool, complaint: str) -> None:
    if not kept:
        raise MethodError(complaint)


def _simulated(seed: int = 0) -> Float32:
    response = -8 * np.exp(-0.5 * ((_LAYOUT.times - 0.1) / 0.02) ** 2)
    noise = np.random.default_rng(seed).normal(0, 5, (_N_TRIALS, *_LAYOUT.shape))
    trials: Float32 = (response + noise).astype(np.float32)
    return trials


@dataclass(frozen=True)
class _Driver:
    """Takes trials through a new estimator, as a run would."""

    method: Method
    options: MethodOptions
    #: As in ``--mode batch``.
    left_out: bool = False

    def run(self, trials: Float32, good: Bools | None = None, sham: bool = False) -> list[Estimate]:
        estimator: Any = self.method.build(_LAYOUT, self.options)
        masks = np.ones(trials.shape[:2], bool) if good is None else good
        pending = []
        if self.left_out:
            estimator.fit(Repeatable(lambda: zip(trials, masks, strict=True)))
        for number, (trial, mask) in enumerate(zip(trials, masks, strict=True)):
            if sham:
                self.start(estimator, -trial, mask, number, left_out=False)()
            pending.append(self.start(estimator, trial, mask, number, self.left_out))
            if not sham:
                # Finished at once here, and only after all learning in the run with shams.
                pending[-1] = _constant(pending[-1]())
            if not self.left_out:
                estimator.learn(trial, mask)
            has_trend = self.method.has_trend and not self.left_out
            for name in (*self.method.metrics, *["trend_values"] * has_trend):
                getattr(estimator, name)
        return [finish() for finish in pending]

    def start(
        self, estimator: Any, trial: Float32, good: Bools, number: int, left_out: bool
    ) -> Callable[[], Estimate]:
        if self.method.lane == "fast":
            return _constant(
                (estimator.apply_left_out if left_out else estimator.apply)(trial, good)
            )
        job = (estimator.plan_left_out if left_out else estimator.plan)(trial, good, number)

        def finish() -> Estimate:
            if job is None:
                return Estimate(np.zeros(1, "f4") if self.method.channels else trial, warmup=True)
            for part in reversed(range(job.parts)):
                job.run(part)
            return Estimate(job.result())

        return finish


def _constant(estimate: Estimate) -> Callable[[], Estimate]:
    return lambda: estimate


def _same(first: list[Estimate], second: list[Estimate]) -> bool:
    pairs = zip(first, second, strict=True)
    return all(np.allclose(a.data, b.data, rtol=0, atol=1e-4) for a, b in pairs)


def _repeats(driver: _Driver) -> None:
    first = driver.run(_simulated())
    settled = first if driver.left_out else first[-1:]
    warm = not any(each.warmup for each in settled)
    _require(warm, f"it is still warming up after {_N_TRIALS} trials")
    _require(
        _same(first, driver.run(_simulated())),
        "the same trials give other estimates a second time; draw only from options.seed",
    )
    _require(
        _same(first, driver.run(_simulated(), sham=True)),
        "estimating a trial changes a later estimate, or learning changes an earlier job",
    )


def _spares_bad_channels(driver: _Driver) -> None:
    trials, good = _simulated(), np.ones((_N_TRIALS, len(_LAYOUT.channels)), bool)
    good[20::3, _BAD] = False
    wild = np.where(good[..., None], trials, 100 * _simulated(1))
    first, second = driver.run(trials, good), driver.run(wild, good)
    if driver.method.channels is None:
        for at in np.flatnonzero(~good[:, _BAD]):
            unchanged = np.array_equal(second[at].data[_BAD], wild[at, _BAD])
            _require(unchanged, "it changes a bad channel, which must be passed through")
            second[at].data[_BAD] = first[at].data[_BAD]
    _require(_same(first, second), "what a bad channel holds reaches other estimates")


def _survives_a_flat_channel(driver: _Driver) -> None:
    trials = _simulated()
    trials[:, _BAD] = 0
    driver.run(trials)


def _has_a_sound_batch_form(driver: _Driver) -> None:
    if (batch := driver.method.batch) is not None:
        _require(driver.method.channels is None, "a batch form must keep the input's channels")
        first, second = (batch(_simulated(), _LAYOUT, driver.options) for _ in range(2))
        _require(np.array_equal(first, second), "its batch form does not repeat")


def _has_a_sound_early_form(driver: _Driver) -> None:
    if driver.method.early is None or driver.left_out:
        return
    length, good = _LAYOUT.window(-np.inf, 200).stop, np.ones(len(_LAYOUT.channels), bool)
    estimator: Any = driver.method.build(_LAYOUT, driver.options)
    early = driver.method.early(estimator, _LAYOUT, driver.options, (length,))
    finals = []
    for number, trial in enumerate(_simulated()):
        measures = early.apply(np.ascontiguousarray(trial[:, :length]), good)
        finals.append(driver.start(estimator, trial, good, number, left_out=False)())
        estimator.learn(trial, good)
        early.learn(trial, good)
    _require(measures is not None, f"its early form is still warming up after {_N_TRIALS} trials")
    _require(_same(finals, driver.run(_simulated())), "its early form changes a final estimate")


_CHECKS = (_repeats, _spares_bad_channels, _survives_a_flat_channel, _has_a_sound_early_form)
