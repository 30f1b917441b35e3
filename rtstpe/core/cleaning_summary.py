"""What the cleaning has learned and subtracted, as summary.json holds it."""

from typing import Any

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.cleaning.stage import CleaningStage
from rtstpe.model.results import Epoch
from rtstpe.stream.selection import Selection

#: Two patterns that change a little in the course of a run need hardly more terms than this.
_RANK = 4


class CleaningSummary:
    def __init__(self, stage: CleaningStage, selection: Selection) -> None:
        self._stage, self._selection = stage, selection
        self._removed: dict[str, Float64] = {}

    def add(self, epoch: Epoch, removed: Float32) -> None:
        """``removed`` is what the correction took from this accepted trial."""
        total = self._removed.setdefault(epoch.outcome.condition, np.zeros(removed.shape))
        total[epoch.good] += removed[epoch.good]

    def values(self) -> dict[str, Any]:
        return {"limits_uv": self._stage.limits_uv, "correction": self._correction()}

    def _correction(self) -> dict[str, Any] | None:
        if not self._stage.eyes.corrects:
            return None
        selection, learned = self._selection, self._stage.eyes.learned()
        return {
            "channels": selection.names,
            "positions": [
                position if is_eeg else None
                for position, is_eeg in zip(selection.positions, selection.is_eeg, strict=True)
            ],
            "seen": {kind: count for kind, (count, _) in learned.items()},
            "patterns": {
                kind: self._map(pattern)
                for kind, (_, pattern) in learned.items()
                if pattern is not None
            },
            "removed_uv": {name: _factors(total) for name, total in self._removed.items()},
        }

    def _map(self, pattern: Float64) -> Float64:
        """Against the average of the EEG, and scaled so that its extreme there is 1."""
        on_scalp = self._selection.is_eeg & np.isfinite(pattern)
        centred = pattern - pattern[on_scalp].mean()
        scaled: Float64 = centred / max(centred[on_scalp], key=abs)
        return scaled.round(4)


def _factors(total: Float64) -> dict[str, Float64]:
    """A truncated SVD: ``channels @ times`` gives the matrix back, in far fewer numbers."""
    left, sizes, right = np.linalg.svd(total, full_matrices=False)
    return {
        "channels": left[:, :_RANK].round(6),
        "times": (sizes[:_RANK, None] * right[:_RANK]).round(2),
    }
