"""A stack of trials, with the channels that were bad in each."""

from dataclasses import dataclass, replace

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Epoch, Outcome


@dataclass(frozen=True)
class TrialSet:
    layout: EpochLayout
    #: Microvolts, trials x channels x samples.
    data: Float32
    #: trials x channels.
    good: Bools
    #: Each trial's number in the run, and its condition.
    numbers: Ints
    conditions: np.ndarray

    def __len__(self) -> int:
        return len(self.data)

    def epoch(self, row: int) -> Epoch:
        """One trial as the methods take it. Its onset is not known."""
        outcome = Outcome(int(self.numbers[row]), self.conditions[row], 0.0, 0.0, "accepted")
        return Epoch(outcome, self.data[row].copy(), self.good[row].copy())

    def select(self, rows: Bools) -> "TrialSet":
        if rows.all():
            return self
        return TrialSet(
            self.layout, self.data[rows], self.good[rows], self.numbers[rows], self.conditions[rows]
        )

    def only(self, channel: int) -> "TrialSet":
        """The same trials with one channel."""
        return replace(
            self,
            layout=with_channels(self.layout, [channel]),
            data=self.data[:, [channel]],
            good=self.good[:, [channel]],
        )

    def rows(self, channel: int) -> Float64:
        """trials x samples: one channel in the trials where it was good."""
        return self.data[self.good[:, channel], channel].astype(np.float64)

    def average(self, among: Bools | None = None) -> Float64:
        """channels x samples, over the good trials (that ``among`` marks); NaN if there is none."""
        used = self.good if among is None else self.good & among
        counts = used.sum(axis=0)
        total: Float64 = self.data.sum(axis=0, dtype=np.float64, where=used[:, :, None])
        return total / np.where(counts, counts, np.nan)[:, None]


def with_channels(layout: EpochLayout, channels: list[int]) -> EpochLayout:
    return replace(
        layout,
        channels=tuple(layout.channels[index] for index in channels),
        positions=tuple(layout.positions[index] for index in channels) if layout.positions else (),
    )


def positions_of(layout: EpochLayout) -> Float64:
    """channels x 3, in metres; NaN where a channel has no position."""
    positions = layout.positions or (None,) * len(layout.channels)
    return np.array([place or (np.nan,) * 3 for place in positions], np.float64)
