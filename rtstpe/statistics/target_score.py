"""How target-like is a trial? A linear discriminant that is learned as the run goes.

Stationary noise is nearly uncorrelated between DCT coefficients, so the covariance of all channels
and times reduces to one between channels for each band of frequencies. That needs few trials to
learn, and its size does not grow with their number.
"""

from itertools import pairwise

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis, response_top_hz
from rtstpe.numerics.noise_covariance import NoiseCovariance

#: Scores begin once each class has had this many trials.
WARMUP_TRIALS = 5
#: Bands times channels. Few channels allow a covariance per coefficient; many need wide bands.
_BAND_CHANNELS, _FEWEST_BANDS = 200, 5
#: The noise changes in a long run. Its covariance rests on this many of the latest trials, or on
#: enough to give this many samples for each channel.
_MEMORY_TRIALS, _MEMORY_SAMPLES = 250, 30
#: The sum of the cubes of the matrices' sizes that are inverted after one trial.
_INVERSION_BUDGET = 256**3
#: Patterns of the difference with under this share of the strongest one's power are damped.
_WEAK_PATTERN = 0.06
_LEAST_GAIN = 0.05


class TargetScorer:
    """Scores are higher for targets, and zero half-way between the two classes."""

    def __init__(self, layout: EpochLayout) -> None:
        # A lateral channel's sign follows the trial's condition, which is what is to be judged.
        self._rows = [at for at in layout.independent if layout.channels[at] not in layout.lateral]
        channels = max(len(self._rows), 1)
        after = layout.window(layout.response_start_ms, np.inf)
        self._basis = basis = DctBasis(layout, after, response_top_hz(layout.components), 96)
        count = min(max(_BAND_CHANNELS // channels, _FEWEST_BANDS), basis.size)
        edges = np.round(np.linspace(0, basis.size, count + 1)).astype(int)
        self._bands = [(slice(*pair), NoiseCovariance(channels)) for pair in pairwise(edges)]
        self._smoother = basis.smoother(2.5)

        self._counts = [0, 0]
        #: For each class, the weighted mean of the trials and each channel's sum of weights.
        self._means = np.zeros((2, channels, basis.size), np.float32)
        self._weight_sums = np.zeros((2, channels, 1), np.float32)
        self._noise_weight = 0.0
        self._spectrum = np.zeros(basis.size, np.float32)
        #: Whitens the spectrum, so that the coefficients of a band can share a covariance.
        self._whitening = np.ones(basis.size, np.float32)
        self._usual_power = 0.0
        self._weights = np.zeros((channels, basis.size), np.float32)
        self._ranking = _RunningAuc()

    @property
    def auc(self) -> float | None:
        """The area under the ROC curve of the scores so far. None until both classes have one."""
        return self._ranking.auc

    def score(self, trial: Float32, good: Bools) -> float | None:
        trial, good = trial[self._rows], good[self._rows]
        if min(self._counts) < WARMUP_TRIALS or not good.any():
            return None
        centred = self._whitened(self._basis.transform(trial) - self._means.mean(axis=0), good)
        # A noisy trial is weaker evidence either way.
        noisiness = self._noisiness(self._power(centred))
        return float(np.vdot(self._weights, centred) / noisiness**0.5)

    def learn(self, trial: Float32, good: Bools, is_target: bool, score: float | None) -> None:
        """``score`` is what `score` gave for this trial, before its label was known."""
        trial, good, label = trial[self._rows], good[self._rows], int(is_target)
        if score is not None:
            self._ranking.add(score, label)
        if not good.any():
            return
        self._counts[label] += 1
        trials = sum(self._counts)
        residuals = self._basis.transform(trial) - self._means[label]
        self._spectrum += (np.mean(residuals[good] ** 2, axis=0) - self._spectrum) / trials
        self._whitening = 1 / np.sqrt(self._spectrum + 1e-6 * self._spectrum.max() + 1e-12)
        whitened = self._whitened(residuals, good)

        power = self._power(whitened)
        weight = 1 / self._noisiness(power) if trials > 2 * WARMUP_TRIALS else 1.0
        self._usual_power += max(1 / trials**0.5, 0.05) * (power - self._usual_power)
        self._weight_sums[label, good] += weight
        self._means[label, good] += residuals[good] * (weight / self._weight_sums[label, good])
        self._noise_weight += weight
        for band, noise in self._bands:
            memory = max(_MEMORY_TRIALS, _MEMORY_SAMPLES * len(good) / (band.stop - band.start))
            share = weight / self._noise_weight * max(trials / memory, 1)
            noise.add(whitened[:, band], good, share)

        channels, bands = len(good), len(self._bands)
        at_once = min(max(_INVERSION_BUDGET // channels**3, 1), bands, _FEWEST_BANDS)
        for turn in range(trials * at_once, (trials + 1) * at_once):
            band, noise = self._bands[turn % bands]
            noise.invert(trials * (band.stop - band.start))
        if min(self._counts) >= WARMUP_TRIALS:
            self._refit()

    def _whitened(self, coefficients: Float32, good: Bools) -> Float32:
        whitened = coefficients * self._whitening
        if good.all():
            return whitened
        return np.hstack([noise.filled(whitened[:, band], good) for band, noise in self._bands])

    def _times_precision(self, whitened: Float32) -> Float32:
        return np.hstack([noise.precision @ whitened[:, band] for band, noise in self._bands])

    def _power(self, whitened: Float32) -> float:
        return float(np.vdot(whitened, self._times_precision(whitened)))

    def _noisiness(self, power: float) -> float:
        return 0.1 + 0.9 * power / (self._usual_power + 1e-20)

    def _refit(self) -> None:
        """The LDA weights: the noise precision times the denoised difference of the class means.

        The difference is Wiener-filtered over frequency, and its weak singular vectors are damped.
        """
        known = self._weight_sums.min(axis=0)[:, 0] > 0
        difference = self._whitened(self._means[1] - self._means[0], known)
        weights = self._times_precision(difference)
        noise_power = (
            self._usual_power / self._basis.size * sum(1 / count for count in self._counts)
        )
        power = (difference * weights).sum(axis=0) @ self._smoother
        gain = np.maximum(1 - noise_power / np.maximum(power, 1e-20), _LEAST_GAIN)
        difference, weights = difference * gain, weights * gain
        gram = difference.T @ weights
        powers, waveforms = np.linalg.eigh(gram + gram.T)
        powers = np.maximum(powers, 0)
        kept = waveforms * (powers / (powers + _WEAK_PATTERN * powers[-1] + 1e-20))
        self._weights = self._times_precision(difference @ kept @ waveforms.T)


class _RunningAuc:
    """The Mann-Whitney estimate of the AUC, from histograms of a fixed size."""

    _BINS = 8192

    def __init__(self) -> None:
        self._histograms: Float64 = np.zeros((2, self._BINS))
        self._counts = [0, 0]
        self._wins = 0.0

    def add(self, score: float, label: int) -> None:
        # Bins are 0.0003 wide near zero, and 0.3 % wide for large scores.
        place = np.arcsinh(10 * score) / 24 + 0.5
        index = int(np.clip(place * self._BINS, 0, self._BINS - 1))
        other_class = self._histograms[1 - label]
        concordant = other_class[:index] if label else other_class[index + 1 :]
        self._wins += float(concordant.sum() + other_class[index] / 2)
        self._histograms[label, index] += 1
        self._counts[label] += 1

    @property
    def auc(self) -> float | None:
        pairs = self._counts[0] * self._counts[1]
        return self._wins / pairs if pairs else None
