"""Finds blinks and saccades in a stretch of filtered signal, with nothing learned.

Each trace is a difference of channels, so the recording's reference does not matter.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.channels.eye_sites import EyeSites
from rtstpe.cleaning.eyes.shapes import MEAN_S, pulses, steps
from rtstpe.numerics.jit import kernel

#: The least height of a blink beside the eyes, and in the F row, which gets a third of it.
_BLINK_UV, _FAR_BLINK_UV = 55.0, 40.0
#: The least size of a saccade: about a degree between the HEOG channels, and in SDs of the trace.
_SACCADE_UV, _SACCADE_SDS = 15.0, 5.0
#: A second electrode sees at least this share of the eyes' signal, and none of an electrode's pop.
_SPREAD = 0.2
_MOST_IN_REFERENCE = 16


class Trace(NamedTuple):
    """A weighted sum of a few columns."""

    columns: Ints
    weights: Float64
    least_uv: float
    #: Its polarity is known, as on the forehead. That of an EOG channel is not.
    signed: bool

    def of(self, samples: Float64) -> Float64:
        return _weighted_sum(samples, self.columns, self.weights)


class EyeEvent(NamedTuple):
    """In samples. A blink lasts from ``first`` to ``last`` at over half its height."""

    first: int
    peak: int
    last: int
    size_uv: float
    trace: Trace


@kernel()
def _weighted_sum(samples: Float64, columns: Ints, weights: Float64) -> Float64:
    trace = np.zeros(len(samples))
    for at in range(len(samples)):
        for term in range(len(columns)):
            trace[at] += weights[term] * samples[at, columns[term]]
    return trace


@kernel()
def change_at(samples: Float64, start: int, middle: int, stop: int) -> Float64:
    """Each column's mean from ``middle`` to ``stop``, less that from ``start`` to ``middle``."""
    start, stop = max(start, 0), min(stop, len(samples))
    change = np.zeros(samples.shape[1])
    for at in range(start, stop):
        weight = 1 / (stop - middle) if at >= middle else -1 / (middle - start)
        for column in range(samples.shape[1]):
            change[column] += weight * samples[at, column]
    return change


class EyeDetector:
    """For one set of usable channels. ``samples`` are microvolts, (n_times, n_columns)."""

    def __init__(self, sites: EyeSites, usable: Bools) -> None:
        self._sites, self._usable = sites, usable
        self._frontal = np.flatnonzero(sites.rows.any(axis=0) & usable)
        self._eog = np.flatnonzero((sites.eog | sites.named) & usable)
        self.vertical, self.horizontal = self._vertical_traces(), self._horizontal_traces()

    def blinks(self, samples: Float64, sfreq: float) -> list[EyeEvent]:
        """Those of the trace that has the largest."""
        best: list[EyeEvent] = []
        for trace in self.vertical:
            values = trace.of(samples)
            if not trace.signed and values.max() + values.min() < 2 * values.mean():
                values = -values
            spans, heights = pulses(values, sfreq, trace.least_uv)
            if len(heights) and heights.max() > max((each.size_uv for each in best), default=0):
                found = zip(spans.tolist(), heights.tolist(), strict=True)
                best = [EyeEvent(a, b, c, height, trace) for (a, b, c), height in found]
        return [each for each in best if self._spreads(samples, sfreq, each)]

    def saccades(
        self, samples: Float64, sfreq: float, blinks: list[EyeEvent], step_sd: float
    ) -> list[EyeEvent]:
        """Horizontal ones, away from the blinks. ``step_sd`` is the usual size of a step."""
        width, found = max(1, round(MEAN_S * sfreq)), list[EyeEvent]()
        free = np.ones(len(samples), bool)
        for blink in blinks:
            free[max(blink.first - 2 * width, 0) : blink.last + 3 * width] = False
        for trace in self.horizontal:
            sizes = np.abs(steps(trace.of(samples), sfreq))
            while (size := (sizes * free).max()) > max(trace.least_uv, _SACCADE_SDS * step_sd):
                at = int((sizes * free).argmax())
                # A high-pass turns a step into a spike, whose way back is no saccade.
                free[max(at - 3 * width, 0) : at + 3 * width] = False
                if self._is_sideways(change_at(samples, at - width, at, at + width), size):
                    found.append(EyeEvent(at, at, at, size, trace))
        return found

    def _spreads(self, samples: Float64, sfreq: float, blink: EyeEvent) -> bool:
        """Whether a pulse on the forehead also shows on a second channel near the eyes."""
        if not blink.trace.signed or len(self._frontal) + len(self._eog) < 2:
            return True
        width = max(1, round(MEAN_S * sfreq))
        rising = blink.first > width // 2
        edge = blink.first if rising else min(blink.last, len(samples) - 1)
        change = change_at(samples, edge - width, max(edge, 1), edge + width) * (
            1 if rising else -1
        )
        behind = blink.trace.weights < 0
        change += change[blink.trace.columns[behind]] @ blink.trace.weights[behind]
        near = np.sort(np.concatenate([change[self._frontal], np.abs(change[self._eog])]))
        return bool(near[-2] > _SPREAD * near[-1])

    def _is_sideways(self, change: Float64, size: float) -> bool:
        """Whether a step is largest at the eyes, is not vertical, and has two opposite sides."""
        sites, usable = self._sites, self._usable
        if any(abs(change[t.columns] @ t.weights) > size for t in self.vertical if t.signed):
            return False
        if (scalp := change[sites.eeg & usable]).size:
            change = change - np.median(scalp)
        near = change[sites.near & usable]
        if np.abs(change[sites.eeg & usable & ~sites.near]).max(initial=0) > np.abs(near).max():
            return False
        two_sided = (sites.left & usable).any() and (sites.right & usable).any()
        two_sided |= (sites.horizontal & usable).sum() == 2
        return bool(not two_sided or min(near.max(), -near.min()) > _SPREAD / 2 * np.ptp(near))

    def _vertical_traces(self) -> list[Trace]:
        """From the best group that has a usable channel."""
        sites = self._sites
        for group, signed, least_uv in (
            (sites.named, False, _FAR_BLINK_UV if (sites.named & sites.eeg).any() else _BLINK_UV),
            (sites.rows[0], True, _BLINK_UV),
            (sites.vertical, False, _BLINK_UV),
            (sites.rows[1], True, _BLINK_UV),
            (sites.other_eog, False, _BLINK_UV),
            (sites.rows[2], True, _FAR_BLINK_UV),
        ):
            if len(members := np.flatnonzero(group & self._usable)):
                groups = [members] if signed else list(members[:, None])
                return [_difference(g, self._behind(group), least_uv, signed) for g in groups]
        return []

    def _horizontal_traces(self) -> list[Trace]:
        sites = self._sites
        named, left, right, other = (
            np.flatnonzero(group & self._usable)
            for group in (sites.horizontal, sites.left, sites.right, sites.other_eog)
        )
        if len(named) == 2:
            pairs = [(named[:1], named[1:])]
        elif len(left) and len(right) and not len(named):
            pairs = [(right, left)]
        else:
            alone = named if len(named) else other
            pairs = [(each, self._behind(sites.eog)) for each in alone[:, None]]
        return [_difference(plus, minus, _SACCADE_UV, False) for plus, minus in pairs]

    def _behind(self, group: Bools) -> Ints:
        """A few EEG channels away from the eyes, to stand for the rest of the head."""
        scalp = self._sites.eeg & self._usable & ~group
        far = scalp & ~self._sites.near
        columns = np.flatnonzero(far if far.any() else scalp)
        return columns[:: len(columns) // (_MOST_IN_REFERENCE + 1) + 1]


class Detectors:
    """Keeps the detectors of the last few sets of usable channels."""

    def __init__(self, sites: EyeSites) -> None:
        self._cached = lru_cache(8)(lambda key: EyeDetector(sites, np.frombuffer(key, bool)))

    def __call__(self, usable: Bools) -> EyeDetector:
        return self._cached(usable.tobytes())


def _difference(plus: Ints, minus: Ints, least_uv: float, signed: bool) -> Trace:
    weights = [1 / len(plus)] * len(plus) + [-1 / max(len(minus), 1)] * len(minus)
    return Trace(np.concatenate([plus, minus]), np.array(weights), least_uv, signed)
