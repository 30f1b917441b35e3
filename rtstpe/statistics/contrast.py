"""One contrast while the run goes on: its difference wave, its intervals and its verdict."""

from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.model.averages import Contrast, Difference
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.mean_estimates import ALPHA, MeanEstimate, welch
from rtstpe.numerics.moments import RunningMoments
from rtstpe.statistics.difference import RunningDifference
from rtstpe.statistics.precision import MIN_TRIALS, Precision, eeg_rows, precision_of

#: Rhythms and the filter keep the EEG correlated for a little longer than two epochs overlap.
_EXTRA_REACH_S = 0.25
#: From this factor on the variance, an ordinary 5 % test errs in about 10 %.
_NOTABLE_INFLATION = 1.4


class RunningContrast:
    """It is decided once the interval of a mean amplitude has excluded zero.

    Only the ``site`` counts for that, or without one every EEG channel, or for a single term
    every lateral channel. The 5 % are shared among those channels and the components (Bonferroni),
    so all their intervals hold together.
    """

    def __init__(
        self, contrast: Contrast, layout: EpochLayout, site: int | None, wanted_sme_uv: float | None
    ) -> None:
        self.contrast, self._layout, self._wanted_uv = contrast, layout, wanted_sme_uv
        #: The trials, the channel and the component with which it was decided.
        self.decided: dict[str, Any] | None = None
        self._group_of = {name: at for at, group in enumerate(contrast.groups) for name in group}
        self._means = slice(layout.n_times, None)
        n_channels, n_components = len(layout.channels), len(layout.components)
        self._difference = RunningDifference(
            (n_channels, layout.n_times + n_components),
            list(contrast.groups.values()),
            layout.n_times / layout.sfreq + _EXTRA_REACH_S,
        )
        # An ordinary channel has a response in any condition, which is not what is asked.
        lateral = [] if contrast.minus else list(map(layout.channels.index, layout.lateral))
        #: The rows of the channels at which it can be decided.
        self.tested = (lateral or eeg_rows(layout)) if site is None else [site]
        self._alpha = np.full((n_channels, 1), ALPHA / (n_components * len(eeg_rows(layout))))
        self._alpha[self.tested] = ALPHA / (n_components * len(self.tested))

    @property
    def trials(self) -> list[int]:
        """Of each side."""
        return self.contrast.by_side(self._difference.trials)

    def __contains__(self, condition: str) -> bool:
        return condition in self._group_of

    def add(self, condition: str, values: Float32, good: Bools, onset_s: float) -> None:
        """``values`` is a filtered trial `with_means`."""
        self._difference.add(self._group_of[condition], values, good, onset_s)
        if self.decided is None:
            estimate, half_width = self.intervals(self._means)
            excess = np.nan_to_num(np.abs(estimate.value) / half_width)[self.tested]
            if excess.max() > 1:
                row, component = divmod(int(excess.argmax()), excess.shape[1])
                self.decided = {
                    "trials": sum(self.trials),
                    "channel": self._layout.channels[self.tested[row]],
                    "component": self._layout.components[component].name,
                }

    def intervals(self, columns: slice | None = None) -> tuple[MeanEstimate, Float64]:
        """The differences, by default of the mean amplitudes, and their intervals' half-widths."""
        estimate, _ = self._difference.estimate(columns or self._means)
        enough = self._counts().min(axis=0)[:, None] >= MIN_TRIALS
        return estimate, np.where(enough, estimate.sequential_half_width(self._alpha), np.nan)

    def ordinary(self) -> MeanEstimate:
        """Welch's difference of the mean amplitudes, which takes the trials to be independent."""
        return welch(self._group_means(), self._difference.weights)

    def correlated(self) -> Bools:
        """Where shared noise makes the `ordinary` variance too small, notably and beyond chance."""
        estimate, inflation = self._difference.estimate(self._means)
        by_chance = 1 + 2 * np.sqrt(2 / estimate.dof)
        correlated: Bools = inflation > np.maximum(by_chance, _NOTABLE_INFLATION)
        return correlated

    def precision(self) -> Precision:
        return precision_of(self._group_means(), self._difference.weights)

    def report(self) -> Difference:
        """Later trials change nothing in it."""
        layout, means = self._layout, self._means
        estimate, half_width = self.intervals(slice(None))
        value, half = estimate.value[:, means], half_width[:, means]
        components = self.precision().report(layout, self._wanted_uv)
        for at, each in enumerate(components.values()):
            each["ci_low"] = (value - half)[:, at].astype(np.float32)
            each["ci_high"] = (value + half)[:, at].astype(np.float32)
        statistics = {
            "contrast": self.contrast.name,
            "expression": self.contrast.expression,
            "conditions": self.contrast.sides,
            "trials": self.trials,
            "decided": self.decided,
            "components": components,
            "band_uv": half_width[:, : layout.n_times].round(3).astype(np.float32),
        }
        return Difference(statistics, estimate.value[:, : layout.n_times].astype(np.float32))

    def _counts(self) -> Ints:
        return np.array([group.count for group in self._difference.groups])

    def _group_means(self) -> list[RunningMoments]:
        return [group.columns(self._means) for group in self._difference.groups]
