"""A spatial filter for each component, from the average and the noise covariance.

A filter maximises the power of the average in the component's window relative to the noise
covariance C, as xDAWN does (Rivet et al. 2009). For a scalp pattern p, its weights are proportional
to inv(C) p. Time is represented by DCT coefficients, whitened by the noise's spectrum.
"""

from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis, response_top_hz, window_projection
from rtstpe.numerics.noise_covariance import NoiseCovariance

#: A channel is used once it has been good in this many trials.
FEWEST_TRIALS = 4
#: A channel's diagonal loading is this share of its missing trials over its good ones. That ratio
#: is taken as `_LEFT_OUT` for a channel that is not yet used.
_LOADING, _LEFT_OUT = 0.25, 400.0
#: Another channel takes over the scale only if it is this much stronger: at first, and once the
#: present one's value is `_SETTLED` standard errors from zero. A change is a step in the results.
_STRONGER, _MUCH_STRONGER, _SETTLED = 1.2, 2.0, 8.0
#: A channel of the stated polarity is preferred to an inverted one of up to twice its size.
_INVERTED = 0.5
#: A pattern changes sign only if its response correlates this much with the wrong polarity.
_STEADY_SIGN = 0.3
#: At least this share of the average's power is taken to be response.
_LEAST_SIGNAL = 0.25
#: How abruptly a component leaves the common pattern, once its own rises above the noise.
_SHARPNESS = 2.0
#: A component keeps to the common pattern as far as its power there exceeds this many times the
#: noise's. Without that evidence, a weak component would be read through another's filter.
_EVIDENCE = 20.0
#: A channel counts half in the choice of scale if its squared z-score is only this.
_CAUTION = 4.0


@dataclass(frozen=True)
class Statistics:
    """What the filters are fitted to."""

    #: Channels x samples, in microvolts, and the number of trials in each channel's average.
    average: Float32
    count: Ints
    #: For each DCT coefficient: 1 / the noise's RMS, and r' inv(C) r for a new trial's noise r.
    whitening: Float32
    noise_power: Float32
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
        self._all_windows = window_projection(self.basis, components)
        self._windows = [window_projection(self.basis, [each]) for each in components]
        self._polarities = np.zeros((len(components), layout.n_times), np.float32)
        for row, each in zip(self._polarities, components, strict=True):
            row[layout.window(each.from_ms, each.to_ms)] = each.sign

    def whitening(self, spectrum: Float32) -> Float32:
        """One over the RMS of each DCT coefficient, from the noise's power in them."""
        smooth = spectrum @ self._smoother
        whitening: Float32 = 1 / np.sqrt(smooth + 0.05 * smooth.mean() + 1e-12)
        return whitening

    def fit(
        self, given: Statistics, before: Filters | None, frozen: bool = False
    ) -> Filters | None:
        """None if there is no average. Signs and scales' channels stay close to those ``before``.

        With ``frozen`` they stay exactly so. This inverts ``given.noise``.
        """
        noise, count = given.noise, given.count * (given.count >= FEWEST_TRIALS)
        trials, average = int(count.max()), given.average * (count > 0)[:, None]
        if not trials:
            return None
        # Where a channel lacks trials, the others cannot cancel that part of its average's noise.
        lacking = np.where(count > 0, trials / np.maximum(count, 1) - 1, _LEFT_OUT)
        noise.invert(trials * self.basis.size, _LOADING * lacking)
        uncancelled = (lacking * noise.covariance.diagonal() * noise.precision.diagonal())[
            count > 0
        ]
        features = self.basis.transform(average) * given.whitening
        solved = noise.precision @ features
        gram = (features.T @ solved).astype(np.float64)
        # What noise alone adds to the diagonal of the Gram matrix.
        chance = (given.noise_power @ self._smoother + uncancelled.sum()) / trials
        present = int(np.count_nonzero(count))
        found = self._waveforms(gram, chance / present, present)
        if found is None:
            return None
        waveforms, searched = found
        patterns, weights = waveforms @ features.T, waveforms @ solved.T
        power = ((waveforms @ gram) * waveforms).sum(axis=1)
        signal = _signal_share(power, waveforms**2 @ chance * (1 - 1 / present), searched)

        agreement = np.zeros(len(power)) if before is None else (weights * before.patterns).sum(1)
        signs = self._signs(weights @ average, agreement)[:, None]
        patterns, weights = signs * patterns, signs * weights
        variances = noise.covariance.diagonal() / np.maximum(count, 1) + 1e-20
        eligible = np.tile(2 * count >= trials, (len(patterns), 1))
        if before is not None:
            eligible[np.arange(len(patterns)), before.channels] = count[before.channels] > 0
        channels = (
            before.channels
            if before and frozen
            else _strongest(patterns, variances, eligible, before)
        )
        peaks = np.array(
            [
                _debiased_peak(pattern, at, noise.covariance, trials)
                for pattern, at in zip(patterns * eligible, channels, strict=True)
            ]
        )
        weights = (weights * (peaks / (power * signal))[:, None]).astype(np.float32)
        scale_variance = variances[channels] / (peaks**2 + 1e-20) - 1 / (power * trials)
        return Filters(
            weights,
            patterns.astype(np.float32),
            channels,
            signal[:, None].astype(np.float32) * (weights @ average),
            np.maximum(scale_variance, 0).astype(np.float32),
            noise,
        )

    def _waveforms(
        self, gram: Float64, chance: Float32, channels: int
    ) -> tuple[Float64, Float64] | None:
        """The unit waveforms whose scalp maps are the patterns: components x DCT coefficients.

        The common pattern is the leading one of all windows together. What a component's window
        holds besides is shrunk, to nothing if it is below the Marchenko-Pastur edge of the noise.
        ``chance`` is one channel's. Also returns its sum over the space searched for each waveform.
        """
        powers, vectors = np.linalg.eigh(self._all_windows.T @ gram @ self._all_windows)
        if powers[-1] <= 1e-20:
            return None
        common, size = self._all_windows @ vectors[:, -1], np.sqrt(powers[-1])
        count = len(self._windows)
        waveforms = np.tile(common, (count, 1))
        searched = np.full(count, (chance @ self._all_windows**2).sum(), np.float64)
        loadings = gram @ common / size
        for index, window in enumerate(self._windows if count > 1 else []):
            shared = loadings @ window
            shared_power = np.outer(shared, shared)
            own_power = window.T @ gram @ window - shared_power
            levels = np.linalg.eigvalsh((window.T * chance) @ window) + 1e-7 * powers[-1]
            edge = (np.sqrt(channels * levels[-1]) + np.sqrt(levels.sum())) ** 2
            excess = max(np.linalg.eigvalsh(own_power)[-1] / edge, 1)
            evidence = shared @ shared / (_EVIDENCE * levels[-1])
            kept = 1 - excess**-_SHARPNESS * (1 - np.exp(-(evidence**2)))
            own = np.linalg.eigh(shared_power + kept**2 * own_power)[1][:, -1]
            waveform = kept * (window @ own) + (1 - kept) * (shared @ own) / size * common
            waveforms[index] = waveform / np.linalg.norm(waveform)
            searched[index] += kept * (levels.sum() - searched[index])
        return waveforms, searched

    def _signs(self, responses: Float64, agreement: Float64) -> Float64:
        """-1 for a pattern to flip. It follows the stated polarity if that is clear, else stays."""
        inside = responses * np.abs(self._polarities)
        sizes = np.linalg.norm(inside, axis=1) * np.linalg.norm(self._polarities, axis=1)
        score = (responses * self._polarities).sum(axis=1)
        return np.where(score + _STEADY_SIGN * sizes * np.sign(agreement) < 0, -1.0, 1.0)


def _signal_share(power: Float64, spatial: Float64, temporal: Float64) -> Float64:
    """The squared cosine between a fitted pattern and the true one, by the spiked matrix model.

    A filter was fitted to the noise in the average too, and finds only this share in a new trial.
    With noise powers a over the channels and b over the waveforms, a true power t is seen as
    (t + a)(t + b) / t, and the squared cosine is (t^2 - ab) / (t (t + a)).
    """
    rest = np.maximum(power - spatial - temporal, 0)
    root = np.sqrt(np.maximum(rest**2 - 4 * spatial * temporal, 0))
    share: Float64 = np.maximum(root / ((rest + root) / 2 + spatial + 1e-30), _LEAST_SIGNAL)
    return share


def _strongest(
    patterns: Float64, variances: Float64, eligible: Bools, before: Filters | None
) -> Ints:
    """For each pattern, the channel that sets its scale. ``variances`` are those of the average."""
    squares = patterns**2
    strength = np.maximum(patterns, -_INVERTED * patterns) * eligible
    strength *= squares / (squares + _CAUTION * variances)
    if before is not None:
        present = np.arange(len(patterns)), before.channels
        settled = squares[present] > _SETTLED**2 * variances[before.channels]
        strength[present] *= np.where(settled, _MUCH_STRONGER, _STRONGER)
    channels: Ints = strength.argmax(axis=1)
    return channels


def _debiased_peak(pattern: Float64, strongest: int, covariance: Float32, trials: int) -> float:
    """The pattern at its strongest channel, corrected for selection bias.

    The largest of several noisy values is too large on average. That bias shrinks as trials come
    in, which would look like habituation.
    """
    sign = np.sign(pattern[strongest])
    values = sign * pattern
    # The variance of each channel's difference from the strongest.
    variance = np.diag(covariance) + covariance[strongest, strongest] - 2 * covariance[strongest]
    variance = np.maximum(variance, 0) / trials + 1e-20
    contenders = np.exp(-0.5 * np.minimum((values.max() - values) ** 2 / variance, 100)) + 1e-9
    spread = np.sqrt(contenders @ variance / (2 * contenders.sum()))
    debiased = values.max() - spread * np.sqrt(1.5 * np.log(contenders.sum()))
    return float(sign * np.clip(debiased, values[strongest] / 2, values[strongest]))
