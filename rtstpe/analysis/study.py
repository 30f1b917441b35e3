"""The trials, controls and denoised data that the analyses share, each computed once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rtstpe.analysis.denoised import Denoised, denoise
from rtstpe.analysis.surrogates import iaaft
from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.methods.batch import MIN_TRIALS
from rtstpe.methods.iica.options import STOP_CHANGE
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import TrialSet

#: One analysis of one condition: plain values, arrays and tables, as docs/analysis.md lists them.
Findings = dict[str, Any]

#: A control of this share of the trials' number leaves only 5 % more noise in its average.
_ENOUGH_QUIET = 0.9


@dataclass(frozen=True)
class Quiet:
    """Stimulus-free epochs x samples at the chosen channel, and a description of their source."""

    epochs: Float32
    name: str


@dataclass
class Study:
    trials: TrialSet
    settings: Settings
    #: The channel that single-channel analyses use, and the component that they follow.
    channel: int
    peak: int = 0
    stop_change: float = STOP_CHANGE
    quiet: Quiet | None = None
    #: Called with the fraction of the current analysis that is done.
    progress: Callable[[float], None] = lambda share: None

    def conditions(self, names: list[str]) -> Iterator["Condition"]:
        common = Pool(self, self.trials) if self.settings.average == "common" else None
        for name in names:
            pool = common or Pool(self, self.trials.select(self.trials.conditions == name))
            yield Condition(self, name, pool, pool.trials.conditions == name)


class Pool:
    """Trials that are denoised against one average, and as many stimulus-free ones."""

    def __init__(self, study: Study, trials: TrialSet) -> None:
        self._study, self.trials = study, trials
        self._denoised: dict[tuple[str, bool], Denoised] = {}

    def denoised(self, method: str, control: bool = False) -> Denoised:
        if (method, control) not in self._denoised:
            study = self._study
            self._denoised[method, control] = (
                denoise(method, self.control[0], study.settings, stop_change=study.stop_change)
                if control
                else denoise(method, self.trials, study.settings, study.progress, study.stop_change)
            )
        return self._denoised[method, control]

    @cached_property
    def control(self) -> tuple[TrialSet, str]:
        """A stimulus-free epoch in place of each trial at the chosen channel, and their origin."""
        quiet, real = self._study.quiet, self.trials.only(self._study.channel)
        rng = np.random.default_rng(self._study.settings.seed)
        wanted = np.flatnonzero(real.good)
        if quiet and len(quiet.epochs) >= max(MIN_TRIALS, _ENOUGH_QUIET * len(wanted)):
            count = min(len(quiet.epochs), len(wanted))
            rows, chosen = (
                np.sort(rng.choice(among, count, replace=False))
                for among in (wanted, len(quiet.epochs))
            )
            data, good = np.zeros_like(real.data), np.zeros_like(real.good)
            data[rows, 0], good[rows] = quiet.epochs[chosen], True
            short = f" ({count} epochs for {len(wanted)} trials)" if count < len(wanted) else ""
            return replace(real, data=data, good=good), quiet.name + short
        residuals = real.data[:, 0].astype(np.float64)
        for name in dict.fromkeys(real.conditions):
            own = real.conditions == name
            residuals[own] -= np.nan_to_num(real.select(own).average()[0])
        surrogates = iaaft(np.nan_to_num(residuals), rng)
        if (baseline := real.layout.baseline_window).stop:
            surrogates -= surrogates[:, baseline].mean(axis=1, keepdims=True)
        name = "IAAFT surrogates of the residuals"
        if quiet and len(quiet.epochs):
            name += f" ({quiet.name} gave only {len(quiet.epochs)} of {len(wanted)} epochs)"
        return replace(real, data=surrogates[:, None].astype(np.float32)), name


@dataclass(frozen=True)
class Condition:
    study: Study
    name: str
    pool: Pool
    #: Its trials among the pool's.
    members: Bools

    @property
    def layout(self) -> EpochLayout:
        return self.study.trials.layout

    def trials(self, method: str = "filtered") -> TrialSet:
        pooled = self.pool.trials if method == "filtered" else self.pool.denoised(method).trials
        return pooled.select(self.members)

    def control(self, method: str = "filtered") -> TrialSet:
        """The stimulus-free counterpart of `trials`, with the chosen channel alone."""
        pool = self.pool
        pooled = pool.control[0] if method == "filtered" else pool.denoised(method, True).trials
        return pooled.select(self.members)

    def beside_control(self, method: str = "filtered") -> dict[str, Float64]:
        """The good "trials" at the chosen channel, and their "control": each trials x samples."""
        rows = self.trials(method).rows(self.study.channel)
        return {"trials": rows, "control": self.control(method).rows(0)}

    @property
    def usable(self) -> int:
        """The number of trials in which the chosen channel is good."""
        return int(self.pool.trials.good[self.members, self.study.channel].sum())

    def need_trials(self) -> None:
        if self.usable < MIN_TRIALS:
            channel = self.layout.channels[self.study.channel]
            raise InputError(
                f"It needs {MIN_TRIALS} accepted trials with {channel} good, and there are "
                f"{self.usable}. Record more, merge codes with --event, or raise --reject."
            )
