"""The standardized measurement error (SME) of mean amplitudes, and the trials still needed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rtstpe.arrays import Float64, Ints
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.mean_estimates import welch
from rtstpe.numerics.moments import RunningMoments

#: With fewer trials in a group, their standard deviation is too unsure to act on.
MIN_TRIALS = 10


class Precision(NamedTuple):
    """Of one average, or of the difference of two."""

    #: (n_channels, n_components).
    mean_uv: Float64
    #: SD / sqrt(n) of the single-trial means. For a difference, the root of the summed squares.
    sme_uv: Float64
    #: The good trials, (n_groups, n_channels).
    counts: Ints

    def trials_needed(self, wanted_uv: float | None) -> Float64:
        """Further good trials, of all groups in their present mix. The SME falls with sqrt(n)."""
        if wanted_uv is None:
            return np.full(self.sme_uv.shape, np.nan)
        more = self.counts.sum(axis=0)[:, None] * ((self.sme_uv / wanted_uv) ** 2 - 1)
        known = (self.counts.min(axis=0)[:, None] >= MIN_TRIALS) & (self.sme_uv > 0)
        return np.where(known, np.ceil(np.maximum(more, 0)), np.nan)

    def report(self, layout: EpochLayout, wanted_uv: float | None) -> dict[str, dict[str, Any]]:
        """By component, as in the messages."""
        lists = [self.mean_uv, self.sme_uv, self.trials_needed(wanted_uv)]
        by_component = np.array(np.transpose(lists, (2, 0, 1)), np.float32, order="C")
        return {
            component.name: dict(zip(("mean_uv", "sme_uv", "trials_needed"), rows, strict=True))
            for component, rows in zip(layout.components, by_component, strict=True)
        }


def precision_of(groups: Sequence[RunningMoments], weights: Sequence[float] = (1,)) -> Precision:
    """From the moments of each group's single-trial mean amplitudes."""
    estimate = welch(groups, weights)
    return Precision(estimate.value, estimate.error, np.array([each.count for each in groups]))


def eeg_rows(layout: EpochLayout) -> list[int]:
    """The EEG channels, or all if there is none."""
    rows = [at for at, name in enumerate(layout.channels) if name not in layout.not_eeg]
    return rows or list(range(len(layout.channels)))
