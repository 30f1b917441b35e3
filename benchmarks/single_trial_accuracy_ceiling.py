"""The best that can be done: an estimate told the true waveforms, pattern, noise and priors."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import fft, linalg

from benchmarks.single_trial_accuracy_truth import Background, Response, filtered_epochs
from rtstpe.arrays import Float32, Float64
from rtstpe.config.settings import Settings

#: The eegmat recordings were low-passed just above this. The simulated response was not, so
#: higher frequencies would show it free of noise, as no real recording does.
TOP_HZ = 40.0
_DELAYS = 11


class CleanResponses:
    """Each component at each delay of a grid, as the processor filters it, without noise."""

    def __init__(self, eeg: Background, response: Response, settings: Settings) -> None:
        parts = len(response.parts)
        self.delays_ms = (np.arange(_DELAYS) + 0.5) * response.max_delay_ms / _DELAYS
        sizes = np.repeat(np.eye(parts), _DELAYS, axis=0)
        delays = np.tile(self.delays_ms, parts)[:, None] * np.ones(parts)
        onsets = np.round(3 * eeg.sfreq * np.arange(1, len(sizes) + 1)).astype(np.int64)
        # A flat channel would be marked bad. The filter is linear, so the EEG subtracts out.
        eeg = eeg.only("Cz")
        added = replace(eeg, samples=eeg.samples + response.trace(eeg, onsets, sizes, delays))
        both = [filtered_epochs(each, onsets, settings)[:, 0] for each in (added, eeg)]
        #: Components x delays x samples.
        self.waves: Float64 = (both[0] - both[1]).astype(np.float64).reshape(parts, _DELAYS, -1)

    def peaks(self, settings: Settings, sfreq: float) -> tuple[Float64, Float64]:
        """Each component's microvolts at a size of 1, and its latency at a delay of 0."""
        wave = self.waves[:, _DELAYS // 2].sum(axis=0)
        fine = fft.idct(fft.dct(wave), n=40 * len(wave)) * 40
        first = np.round(settings.tmin * sfreq)
        times = 1000 * (first + (np.arange(len(fine)) + 0.5) / 40 - 0.5) / sfreq
        indices = [
            np.argmax(each.sign * fine * (times >= each.from_ms) * (times <= each.to_ms))
            for each in settings.component
        ]
        return fine[indices], times[indices] - self.delays_ms[_DELAYS // 2]


class Ceiling:
    """The noise covariance is that of all channels and times, over the whole background."""

    def __init__(
        self, eeg: Background, pattern: Float64, clean: CleanResponses, settings: Settings
    ) -> None:
        self._delays_ms = clean.delays_ms
        self._cosines = int(2 * TOP_HZ * (settings.tmax - settings.tmin))
        onsets = eeg.onsets(np.random.default_rng(0), 4000, 0.06)
        noise = self._features(filtered_epochs(eeg, onsets, settings))
        covariance = noise.T @ noise / len(noise)
        covariance += 1e-7 * np.diag(covariance).mean() * np.eye(len(covariance))
        waves = clean.waves.reshape(-1, 1, clean.waves.shape[-1]) * pattern[:, None]
        waves = self._features(waves)
        self._filters = linalg.solve(covariance, waves.T, assume_a="pos")
        self._gram = waves @ self._filters

    def _features(self, epochs: Float32 | Float64) -> Float64:
        cosines = fft.dct(epochs, norm="ortho")[..., : self._cosines]
        return np.asarray(cosines, np.float64).reshape(len(epochs), -1)

    def estimate(
        self, epochs: Float32, response: Response, noise_scale: float, *, linear: bool
    ) -> tuple[Float64, Float64]:
        """Posterior mean sizes, and delays given a response: trials x components.

        ``noise_scale`` is the size of the epochs' background, relative to that given at the start.
        A ``linear`` estimate knows only the mean and the variance of the sizes. The other knows
        that they are either zero or near one, and so draws them toward those values.
        """
        parts = len(response.parts)
        levels = np.linspace(-1.25, 2.75, 17) if linear else np.r_[0, np.linspace(0.6, 1.4, 5)]
        states = list(product(levels, range(_DELAYS)))
        if response.independently:
            cases = np.array(list(product(states, repeat=parts)))
        else:
            cases = np.array([[state] * parts for state in states])
        sizes, delays = cases[..., 0], cases[..., 1].astype(int)
        prior = np.exp(-2 * (sizes - 0.75) ** 2) if linear else np.where(sizes == 0, 0.25, 0.15)
        prior = prior[:, : parts if response.independently else 1]
        mixes = np.zeros((len(cases), parts * _DELAYS))
        np.put_along_axis(mixes, delays + _DELAYS * np.arange(parts), sizes, axis=1)

        fit = self._features(epochs) @ self._filters @ mixes.T
        log_odds = (fit - ((mixes @ self._gram) * mixes).sum(axis=1) / 2) / noise_scale**2
        log_odds += np.log(prior).sum(axis=1)
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True)) + 1e-200
        delays_ms = odds @ ((sizes > 0) * self._delays_ms[delays]) / (odds @ (sizes > 0))
        return odds @ sizes / odds.sum(axis=1, keepdims=True), delays_ms
