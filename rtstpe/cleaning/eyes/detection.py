"""Finds blinks and saccades in a stretch of filtered signal, with nothing learned.

Each trace is a difference of channels, so the recording's reference does not matter.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.channels.eye_sites import EyeSites
from rtstpe.cleaning.eyes.shapes import MEAN_S, change_at, pulses, steps
from rtstpe.numerics.jit import callee, kernel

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


@callee()
def _turn_upward(trace: Float64) -> None:
    """Negate a trace whose larger excursion from its mean is downward."""
    low, high, total = trace[0], trace[0], 0.0
    for value in trace:
        low, high, total = min(low, value), max(high, value), total + value
    if high + low < 2 * total / len(trace):
        for at in range(len(trace)):
            trace[at] = -trace[at]


@kernel()
def _blinks(
    samples: Float64,
    sfreq: float,
    columns: Ints,
    weights: Float64,
    least_uv: float,
    signed: bool,
    frontal: Ints,
    eog: Ints,
) -> tuple[Ints, Float64]:
    """A trace's `pulses`. On the forehead, one must also show on a second channel near the eyes."""
    trace = _weighted_sum(samples, columns, weights)
    if not signed:
        _turn_upward(trace)
    spans, heights = pulses(trace, sfreq, least_uv)
    if not signed or len(frontal) + len(eog) < 2:
        return spans, heights
    width, kept = max(1, round(MEAN_S * sfreq)), 0
    for one in range(len(heights)):
        sign, edge = (1.0, spans[one, 0]) if spans[one, 0] > width // 2 else (-1.0, spans[one, 2])
        change = change_at(samples, edge - width, max(edge, 1), edge + width)
        behind, largest, second = 0.0, -np.inf, -np.inf
        for term in range(len(columns)):
            behind -= min(weights[term], 0.0) * change[columns[term]]
        for near in range(len(frontal) + len(eog)):
            if near < len(frontal):
                size = sign * (change[frontal[near]] - behind)
            else:
                size = abs(change[eog[near - len(frontal)]] - behind)
            largest, second = max(largest, size), max(second, min(largest, size))
        if second > _SPREAD * largest:
            for column in range(3):
                spans[kept, column] = spans[one, column]
            heights[kept] = heights[one]
            kept += 1
    return spans[:kept], heights[:kept]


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
            spans, heights = _blinks(samples, sfreq, *trace, self._frontal, self._eog)
            if len(heights) and heights.max() > max((each.size_uv for each in best), default=0):
                found = zip(spans.tolist(), heights.tolist(), strict=True)
                best = [EyeEvent(a, b, c, height, trace) for (a, b, c), height in found]
        return best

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
