"""`spatial`: a learned spatial filter, followed by the `template` fit on its output.

The filter maximises the power of the average relative to the noise covariance C, as xDAWN does
(Rivet et al. 2009). For a scalp pattern p, its weights are proportional to inv(C) p.
"""

from dataclasses import replace

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Estimate, MethodOptions
from rtstpe.methods.template.levels import Levels
from rtstpe.methods.template.response_model import WARMUP_TRIALS, ResponseModel
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis, response_top_hz, window_projection
from rtstpe.numerics.moments import RunningMoments
from rtstpe.numerics.noise_covariance import NoiseCovariance
from rtstpe.numerics.peaks import measure_peaks
from rtstpe.numerics.recency import newest_share

_ONLY = np.ones(1, np.bool_)
#: The filter is first fitted to this many trials.
_FIRST_FIT = 4
#: Another channel sets the scale only if it is this much stronger, so that the scale is steady.
_STRONGER = 1.2
#: A channel of the stated polarities is preferred to an inverted one of up to twice its size.
_INVERTED = 0.5
#: The pattern changes sign only if its response correlates this much with the wrong polarities.
_STEADY_SIGN = 0.3
#: At least this share of the average's power is taken to be response.
_LEAST_SIGNAL = 0.3


class SpatialEstimator:
    """One virtual channel, in microvolts as at the channel where the response is strongest."""

    def __init__(self, layout: EpochLayout, options: MethodOptions) -> None:
        self._names = layout.channels
        self._virtual = replace(layout, channels=("spatial",), positions=())
        self._model = ResponseModel(self._virtual, options)
        self._window = options.window
        self._moments = RunningMoments(layout.shape, options.window)
        self._average = np.zeros(layout.shape, np.float32)
        self._trials = 0
        self._levels = Levels(len(layout.components), 1, options.window)

        components = layout.components
        top_hz = min(response_top_hz(components), 1.5 * options.band[1])
        self._basis = DctBasis.around(layout, components, top_hz, most=64)
        self._smoother = self._basis.smoother(1.5)
        self._projection = window_projection(self._basis, components)
        self._polarity = np.zeros(layout.n_times, np.float32)
        for each in components:
            self._polarity[layout.window(each.from_ms, each.to_ms)] += each.sign
        self._spectrum = np.zeros(self._basis.size, np.float32)
        self._noise = NoiseCovariance(len(self._names))
        #: The power of a new trial's noise after whitening, summed over channels.
        self._noise_power = float(len(self._names))

        self._filter = np.zeros((1, len(self._names)), np.float32)
        self._pattern = np.zeros(len(self._names), np.float32)
        self._response = np.zeros((1, layout.n_times), np.float32)
        self._strongest: int | None = None
        self._scale_variance = 0.0

    @property
    def channel(self) -> str | None:
        """The channel whose microvolts the virtual one has."""
        return None if self._strongest is None else self._names[self._strongest]

    @property
    def trend_values(self) -> Float32:
        return self._levels.values

    def apply(self, trial: Float32, good: Bools) -> Estimate:
        usable, strongest = np.array([good.any()]), self._strongest
        if self._trials < WARMUP_TRIALS or strongest is None:
            row = trial[[strongest if strongest and good[strongest] else int(np.argmax(good))]]
            return Estimate(row, True, measure_peaks(row, self._virtual, usable))
        virtual, noise_gain = self._combine(trial, good)
        data, measures = self._model.estimate(virtual, usable, self._response)
        assert measures.amplitude_se_uv is not None and measures.latency_se_ms is not None
        variance = noise_gain * measures.amplitude_se_uv**2
        variance += self._scale_variance * measures.amplitude_uv**2
        latency_se = measures.latency_se_ms * noise_gain**0.5
        measures = replace(measures, amplitude_se_uv=np.sqrt(variance), latency_se_ms=latency_se)
        return Estimate(data, measures=measures)

    def _combine(self, trial: Float32, good: Bools) -> tuple[Float32, float]:
        """The virtual channel, and how much the loss of bad channels raises its noise power."""
        if good.all():
            return self._filter @ trial, 1.0
        # Filling bad channels in, and restoring the gain, is the best filter without them.
        both = np.column_stack([self._pattern, trial])
        combined = self._filter @ self._noise.filled(both, good)
        whole = float(self._filter[0] @ self._pattern)
        kept = max(float(combined[0, 0]) / whole, 0.01) if whole else 1.0
        return combined[:, 1:] / kept, 1 / kept

    def learn(self, trial: Float32, good: Bools) -> None:
        known = good & (self._moments.count > 0)
        if self._strongest is not None and known.any():
            changes = self._model.learn(self._combine(trial, good)[0], _ONLY, self._response)
            self._levels.add(changes, _ONLY, self._model.ready)
        if known.any():
            self._learn_noise(self._basis.transform(trial - self._average), known)
        self._moments.add(trial, good)
        self._average = self._moments.mean.astype(np.float32)
        self._trials += 1
        count = self._moments.count.max(keepdims=True)
        if count[0] >= _FIRST_FIT:
            self._refit_filter(int(count[0]))
            self._model.refit(np.zeros(1, np.int64), self._response, count)

    def _whitening(self) -> Float32:
        spectrum = self._spectrum @ self._smoother
        whitening: Float32 = 1 / np.sqrt(spectrum + 0.05 * spectrum.mean() + 1e-12)
        return whitening

    def _learn_noise(self, residuals: Float32, good: Bools) -> None:
        share = float(newest_share(self._trials, self._window))
        self._spectrum += share * (np.mean(residuals[good] ** 2, axis=0) - self._spectrum)
        whitened = self._noise.filled(residuals * self._whitening(), good)
        power = float(np.vdot(whitened, self._noise.precision @ whitened)) / self._basis.size
        self._noise_power += min(2 * share, 1) * (power - self._noise_power)
        self._noise.add(whitened, good, share)

    def _refit_filter(self, trials: int) -> None:
        channels = len(self._names)
        self._noise.invert(trials * self._basis.size)
        # A channel that has had few trials has a noisy average, and is left out for now.
        count = self._moments.count
        usable = count >= min(trials / 2, WARMUP_TRIALS)
        features = (self._basis.transform(self._average) * self._whitening()) @ self._projection
        features = self._noise.filled(features, usable)
        filters = self._noise.precision @ features
        powers, waveforms = np.linalg.eigh(features.T @ filters)
        power, waveform = float(powers[-1]), waveforms[:, -1]
        if power <= 1e-20:
            return
        before = self._pattern
        self._pattern, weights = features @ waveform, filters @ waveform
        if self._inverted(weights @ self._average, float(weights @ before)):
            self._pattern, weights = -self._pattern, -weights
        self._strongest = strongest = self._choose(np.where(usable, self._pattern, 0))

        # The filter was fitted to the noise in the average too, and finds less in a new trial.
        chance = self._noise_power * (1 - 1 / channels) / trials
        signal = max(1 - chance / power, _LEAST_SIGNAL)
        peak = self._debiased_peak(strongest, trials)
        self._filter[0] = weights * (peak / (power * signal))
        self._response = signal * self._filter @ self._noise.filled(self._average, usable)
        extra = float(self._noise.covariance[strongest, strongest]) / (peak**2 + 1e-20) - 1 / power
        self._scale_variance = max(extra, 0.0) / int(count[strongest])

    def _inverted(self, response: Float32, agreement: float) -> bool:
        """Whether to flip the pattern: only if it clearly opposes the components' polarities."""
        inside = self._polarity != 0
        size = np.linalg.norm(response[inside]) * np.linalg.norm(self._polarity)
        return bool(response @ self._polarity + _STEADY_SIGN * size * np.sign(agreement) < 0)

    def _debiased_peak(self, strongest: int, trials: int) -> float:
        """The pattern at its strongest channel, corrected for selection bias.

        The largest of several noisy values is too large on average. That bias shrinks as trials
        come in, which would look like habituation.
        """
        covariance, sign = self._noise.covariance, np.sign(self._pattern[strongest])
        values = sign * self._pattern
        # The variance of each channel's difference from the strongest.
        difference_variance = (
            np.diag(covariance) + covariance[strongest, strongest] - 2 * covariance[strongest]
        )
        difference_variance = np.maximum(difference_variance, 0) / trials + 1e-20
        contenders = (
            np.exp(-0.5 * np.minimum((values.max() - values) ** 2 / difference_variance, 100))
            + 1e-9
        )
        spread = np.sqrt(contenders @ difference_variance / (2 * contenders.sum()))
        debiased = values.max() - spread * np.sqrt(1.5 * np.log(contenders.sum()))
        return float(sign * np.clip(debiased, values[strongest] / 2, values[strongest]))

    def _choose(self, pattern: Float32) -> int:
        strength = np.maximum(pattern, -_INVERTED * pattern)
        if self._strongest is not None:
            strength[self._strongest] *= _STRONGER
        return int(np.argmax(strength))
