"""How target-like is a trial? A linear discriminant that is learned as the run goes.

Stationary noise is nearly uncorrelated between cosines, so the covariance of all channels and
times reduces to one between channels for each band of frequencies. That needs few trials to
learn, and its size does not grow with their number.
"""

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.layout import EpochLayout
from rtstpe.measure.channel_noise import ChannelNoise
from rtstpe.measure.cosines import CosineBasis, response_top_hz
from rtstpe.measure.moments import RunningMoments

#: Scores begin once each class has had this many trials.
WARMUP_TRIALS = 5
_BANDS = 6
#: The sum of the cubes of the matrices' sizes that are inverted after one trial.
_INVERSION_BUDGET = 256**3


class TargetScorer:
    """Scores are log likelihood ratios: positive where a target is the better explanation."""

    def __init__(self, layout: EpochLayout) -> None:
        channels = len(layout.channels)
        whole = slice(0, layout.n_times)
        self._basis = basis = CosineBasis(layout, whole, response_top_hz(layout.components), 96)
        edges = np.unique(np.round(basis.size * np.linspace(0, 1, _BANDS + 1) ** 1.3).astype(int))
        self._bands = [slice(*edges[index : index + 2]) for index in range(len(edges) - 1)]
        self._noise = [ChannelNoise(channels) for _ in self._bands]
        self._classes = [RunningMoments((channels, basis.size)) for _ in range(2)]
        self._counts = [0, 0]
        self._weights = np.zeros((channels, basis.size), np.float32)
        self._centre = np.zeros_like(self._weights)
        self._ranking = _RunningAuc()

    @property
    def auc(self) -> float | None:
        """The area under the ROC curve of the scores so far. None until both classes have one."""
        return self._ranking.auc

    def score(self, trial: Float32, good: Bools) -> float | None:
        if min(self._counts) < WARMUP_TRIALS or not good.any():
            return None
        centred = self._basis.transform(trial) - self._centre
        if not good.all():
            for band, noise in zip(self._bands, self._noise, strict=True):
                centred[:, band] = noise.filled(centred[:, band], good)
        return float(np.vdot(self._weights, centred))

    def learn(self, trial: Float32, good: Bools, is_target: bool, score: float | None) -> None:
        """``score`` is what `score` gave for this trial, before its label was known."""
        label = int(is_target)
        if score is not None:
            self._ranking.add(score, label)
        coefficients, moments = self._basis.transform(trial), self._classes[label]
        residuals = (coefficients - moments.mean).astype(np.float32)
        moments.add(coefficients, good)
        self._counts[label] += 1
        trials = sum(self._counts)
        for band, noise in zip(self._bands, self._noise, strict=True):
            noise.add(residuals[:, band], good, 1 / trials)
        at_once = min(max(_INVERSION_BUDGET // len(good) ** 3, 1), len(self._bands))
        for turn in range(trials * at_once, (trials + 1) * at_once):
            band = self._bands[turn % len(self._bands)]
            samples = trials * (band.stop - band.start)
            self._noise[turn % len(self._bands)].invert(len(good) / (len(good) + samples))
        if min(self._counts) >= WARMUP_TRIALS:
            self._refit()

    def _refit(self) -> None:
        others, targets = self._classes
        known = (np.minimum(others.count, targets.count) > 0)[:, None]
        difference = ((targets.mean - others.mean) * known).astype(np.float32)
        self._centre = ((targets.mean + others.mean) / 2).astype(np.float32)
        for band, noise in zip(self._bands, self._noise, strict=True):
            self._weights[:, band] = noise.precision @ difference[:, band]


class _RunningAuc:
    """The share of pairs in which the target scored higher, from histograms of a fixed size."""

    _BINS = 8192

    def __init__(self) -> None:
        self._histograms: Float64 = np.zeros((2, self._BINS))
        self._counts = [0, 0]
        self._wins = 0.0

    def add(self, score: float, label: int) -> None:
        # Bins are 0.0003 wide near zero, and 0.3 % wide for large scores.
        place = np.arcsinh(10 * score) / 24 + 0.5
        index = int(np.clip(place * self._BINS, 0, self._BINS - 1))
        rivals = self._histograms[1 - label]
        beaten = rivals[:index] if label else rivals[index + 1 :]
        self._wins += float(beaten.sum() + rivals[index] / 2)
        self._histograms[label, index] += 1
        self._counts[label] += 1

    @property
    def auc(self) -> float | None:
        pairs = self._counts[0] * self._counts[1]
        return self._wins / pairs if pairs else None
