"""``--iica-align``: trials are shifted to the usual latency before iICA, and back after it.

iICA keeps what resembles the average, latency included. The shifts are those that `template`
estimates, from a fit of its own, so `template` need not be among the methods.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Estimate, MethodOptions
from rtstpe.methods.template.estimator import TemplateEstimator
from rtstpe.methods.template.response_model import WARMUP_TRIALS
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.moments import RunningMoments


def _interpolated(data: Float32, positions: Float32) -> Float32:
    """Each row at fractional sample numbers, by a Catmull-Rom spline. The ends are held."""
    last = data.shape[1] - 1
    positions = np.clip(positions, 0, last)
    whole = np.floor(positions)
    x, rows = positions - whole, np.arange(len(data))[:, None] * (last + 4)
    padded, first = np.pad(data, ((0, 0), (1, 2)), "edge").ravel(), rows + whole.astype(np.intp)
    a, b, c, d = (padded[first + offset] for offset in range(4))
    curve = c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a))
    values: Float32 = (b + x / 2 * curve).astype(np.float32)
    return values


@dataclass(frozen=True)
class Warp:
    """One trial's delay at each channel and time, in samples."""

    delays: Float32

    def aligned(self, trial: Float32) -> Float32:
        return _interpolated(trial, self._samples + self.delays)

    def restored(self, aligned: Float32, original: Float32, baseline: tuple[int, int]) -> Float32:
        """Undo `aligned`, keeping the original's mean over a range of samples."""
        # One fixed-point step inverts a delay that changes with time.
        delays = _interpolated(self.delays, self._samples - self.delays)
        restored = _interpolated(aligned, self._samples - delays)
        restored += (original - restored)[:, slice(*baseline)].mean(axis=1, keepdims=True)
        return restored

    @property
    def _samples(self) -> Float32:
        return np.arange(self.delays.shape[1], dtype=np.float32)


class Aligner:
    """Each component has its own shift, and between components the shifts blend smoothly."""

    def __init__(self, layout: EpochLayout, options: MethodOptions) -> None:
        self._template = TemplateEstimator(layout, options)
        self._moments = RunningMoments(layout.shape, options.window)
        self._trials = 0
        starts, stops = layout.component_spans[:, 3:].T[..., None]
        distance = np.abs(1000 * layout.times - (starts + stops) / 2) / (stops - starts)
        nearness = np.exp(-np.minimum(4 * (distance - distance.min(axis=0)), 30))
        #: Components x samples: turns the components' shifts in ms into delays in samples.
        self._blend = (nearness / nearness.sum(axis=0) * layout.sfreq / 1000).astype(np.float32)
        self._usual_ms = np.full((len(layout.components), len(layout.channels)), np.nan, "f4")

    @property
    def ready(self) -> bool:
        return self._trials >= WARMUP_TRIALS

    def warp(self, trial: Float32, good: Bools, left_out: bool = False) -> Warp:
        """A channel with no latency, as in the warm-up, is not shifted.

        ``left_out`` is for one of the trials that `fit` has seen.
        """
        estimate = (self._template.apply_left_out if left_out else self._template.apply)(
            trial, good
        )
        return Warp(np.nan_to_num(self._latencies(estimate) - self._usual_ms).T @ self._blend)

    def fit(self, epochs: Iterable[tuple[Float32, Bools]]) -> None:
        self._template.fit(epochs)
        for trial, good in epochs:
            self._moments.add(trial, good)
            self._trials += 1
        self._find_usual()

    def learn(self, trial: Float32, good: Bools) -> Float32:
        """Take in a trial, and return it aligned."""
        aligned = self.warp(trial, good).aligned(trial)
        self._template.learn(trial, good)
        self._moments.add(trial, good)
        self._find_usual()
        self._trials += 1
        return aligned

    def _find_usual(self) -> None:
        average = self._moments.mean.astype(np.float32)
        self._usual_ms = self._latencies(self._template.apply(average, self._moments.count > 0))

    def _latencies(self, estimate: Estimate) -> Float32:
        if estimate.warmup or estimate.measures is None:
            return np.full_like(self._usual_ms, np.nan)
        return estimate.measures.latency_ms
