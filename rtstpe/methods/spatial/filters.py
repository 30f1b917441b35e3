"""A spatial filter for each component, from the average and the noise covariance.

A filter has the least output noise among those that pass the response as one channel sees it: a
linearly constrained minimum-variance beamformer. With a single scalp pattern p and the noise
covariance C, its weights are proportional to inv(C) p, as in xDAWN (Rivet et al. 2009).
"""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.methods.spatial import scale
from rtstpe.methods.spatial.patterns import beyond_noise, find_sources
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis, response_top_hz, window_projection
from rtstpe.numerics.moments import RunningMoments
from rtstpe.numerics.noise_covariance import NoiseCovariance

#: A channel is used once it has been good in this many trials.
FEWEST_TRIALS = 4
#: A channel's diagonal loading is this share of its missing trials over its good ones. That ratio
#: is taken as `_UNUSED` for a channel that is not yet used.
_LOADING, _UNUSED = 0.25, 400.0
#: The filter gives way to the plain channel as the average's power before the stimulus rises from
#: the first to the second share of that in the windows. Only power beyond `_BEYOND_NOISE` times
#: the average's variance counts.
_STEADY_STATE, _BEYOND_NOISE = (0.15, 0.3), 4.0
#: It also gives way as a window's pattern sinks from the second to the first number of errors
#: beyond what noise gives. A filter fitted to noise would cancel the response that is there.
_FAINT = 0.0, 1.5


@dataclass(frozen=True)
class Statistics:
    """What the filters are fitted to."""

    #: Of the trials, channels x samples in microvolts.
    moments: RunningMoments
    #: For each DCT coefficient: 1 / the noise's RMS, and r' inv(C) r for a new trial's noise r.
    whitening: Float32
    noise_power: Float32
    #: Of the whitened DCT coefficients.
    noise: NoiseCovariance


@dataclass(frozen=True)
class Filters:
    """Each gives a virtual channel, in microvolts as at the component's ``channels`` entry."""

    #: Components x channels.
    weights: Float32
    patterns: Float32
    channels: Ints
    #: Components x samples: each virtual channel's expected average in new trials.
    response: Float32
    #: Of each scale, relative to its square.
    scale_variance: Float32
    noise: NoiseCovariance
    #: The weights that give ``response`` from the average that they were fitted to.
    for_average: Float32
    #: The effective number of trials in that average.
    trials: int

    def combine(self, trial: Float32, good: Bools) -> tuple[Float32, Float32]:
        """The virtual channels, and the factors by which bad channels raise their noise power."""
        if good.all():
            return self.weights @ trial, np.ones(len(self.weights), np.float32)
        # Filling bad channels in, and restoring the gain, is the best filter without them.
        count = len(self.weights)
        filled = self.noise.filled(np.column_stack([self.patterns.T, trial]), good)
        combined = self.weights @ filled
        whole = (self.weights * self.patterns).sum(axis=1)
        kept = np.divide(combined.diagonal(), whole, out=np.ones_like(whole), where=whole != 0)
        kept = np.maximum(kept, 0.01)
        return combined[:, count:] / kept[:, None], 1 / kept


class FilterDesign:
    """Fits `Filters`. Components share one pattern, except as far as the data show their own."""

    def __init__(self, layout: EpochLayout, band: tuple[float, float]) -> None:
        components = layout.components
        top_hz = min(response_top_hz(components), 1.5 * band[1])
        self.basis = DctBasis.around(layout, components, top_hz, most=64)
        self._smoother = self.basis.smoother(1.5)
        self._union = window_projection(self.basis, components)
        self._windows = [window_projection(self.basis, [each]) for each in components]
        self._polarities = np.zeros((len(components), layout.n_times), np.float32)
        for row, each in zip(self._polarities, components, strict=True):
            row[layout.window(each.from_ms, each.to_ms)] = each.sign
        before_response = int((1000 * layout.times < layout.response_start_ms - 1e-6).sum())
        self._baseline = slice(0, before_response)
        self._eeg = ~np.isin(layout.channels, layout.not_eeg)

    def whitening(self, spectrum: Float32) -> Float32:
        """One over the RMS of each DCT coefficient, from the noise's power in them."""
        smooth = spectrum @ self._smoother
        whitening: Float32 = 1 / np.sqrt(smooth + 0.05 * smooth.mean() + 1e-12)
        return whitening

    def fit(self, given: Statistics, before: Filters | None, keep: bool = False) -> Filters | None:
        """None if there is no average yet. This inverts ``given.noise``.

        The scales' channels are those ``before`` unless others are much better, or with ``keep``.
        """
        noise, count = given.noise, given.moments.count * (given.moments.count >= FEWEST_TRIALS)
        trials, used = int(count.max()), count > 0
        if not trials:
            return None
        average = (given.moments.mean * used[:, None]).astype(np.float32)
        # Where a channel lacks trials, the others cannot cancel that part of its average's noise.
        lacking = np.where(used, trials / np.maximum(count, 1) - 1, _UNUSED)
        noise.invert(trials * self.basis.size, _LOADING * lacking)
        uncancelled = (lacking * noise.covariance.diagonal())[used] @ noise.precision.diagonal()[
            used
        ]
        chance = (given.noise_power @ self._smoother + uncancelled) / (trials * used.sum())
        features = self.basis.transform(average) * given.whitening
        solved = noise.precision @ features
        gram = (features.T @ solved).astype(np.float64)
        sources = find_sources(gram, chance, int(used.sum()), self._windows, self._union)
        if sources is None:
            return None

        weights, in_sample, patterns = np.empty((3, len(sources), len(used)), np.float32)
        channels, scale_variance = np.empty(len(sources), np.int64), np.empty(len(sources), "f4")
        variances = noise.covariance.diagonal() / np.maximum(count, 1) + 1e-20
        for index, own in enumerate(sources):
            maps, filters = features @ own.waveforms, solved @ own.waveforms
            agreement = filters[:, 0] @ before.patterns[index] if before else 0.0
            sign = scale.pattern_sign(filters[:, 0] @ average, self._polarities[index], agreement)
            patterns[index] = pattern = sign * maps[:, 0]
            eligible, at = (
                self._eligible(2 * count >= trials),
                int(before.channels[index]) if before else None,
            )
            if at is not None:
                eligible[at] = used[at]
            if at is None or not keep:
                at = scale.strongest(pattern, variances, eligible, at)
            peak = scale.debiased_peak(pattern * eligible, at, noise.covariance, trials)
            clear = beyond_noise(gram, chance, int(used.sum()), self._windows[index])
            plain = max(self._steady_state(given.moments, at), np.interp(clear, _FAINT, (1, 0)))
            gains = (1 - plain) * np.append(sign * peak, maps[at, 1:]) * own.weight / own.power
            # The average overstates what the filter finds in a new trial, by 1 / signal.
            weights[index], in_sample[index] = filters @ (gains / own.signal), filters @ gains
            weights[index, at] += plain
            in_sample[index, at] += plain
            extra = variances[at] / (peak**2 + 1e-20) - 1 / (own.power[0] * trials)
            channels[index], scale_variance[index] = at, (1 - plain) ** 2 * max(extra, 0)
        response = in_sample @ average
        return Filters(
            weights, patterns, channels, response, scale_variance, noise, in_sample, trials
        )

    def excess(self, wave: Float64, used: Bools, given: Statistics) -> float:
        """`beyond_noise` in the clearest window, of a wave with one trial's noise on ``used``."""
        features = self.basis.transform(wave.astype(np.float32)) * given.whitening
        gram = (features.T @ given.noise.precision @ features).astype(np.float64)
        channels = max(int(used.sum()), 1)
        # Without the channels that it lacks, the others cannot cancel as much of their noise.
        block = np.ix_(used, used)
        uncancelled = max((given.noise.precision[block] * given.noise.covariance[block]).sum(), 0)
        chance = np.maximum(given.noise_power @ self._smoother, uncancelled) / channels
        return max(beyond_noise(gram, chance, channels, each) for each in self._windows)

    def _eligible(self, mostly_good: Bools) -> Bools:
        """The channels that may set a scale: only EEG, if there is any."""
        return mostly_good & self._eeg if (mostly_good & self._eeg).any() else mostly_good

    def _steady_state(self, moments: RunningMoments, channel: int) -> float:
        """How far a channel's average is as large before the stimulus as after it, from 0 to 1.

        Responses then overlap, as in a speller. Their average lacks a rare condition's pattern, and
        a filter fitted to it would cancel that condition's response as noise.
        """
        power, count = moments.mean[channel] ** 2, max(int(moments.count[channel]), 2)
        variance = moments.squares[channel, self._baseline] / (count * (count - 1))
        before = (power[self._baseline] - _BEYOND_NOISE * variance).sum() / max(len(variance), 1)
        inside = np.abs(self._polarities)
        after = (inside @ power / np.maximum(inside.sum(axis=1), 1)).max()
        return float(np.interp(before / (after + 1e-30), _STEADY_STATE, (0, 1)))
