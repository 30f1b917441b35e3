"""The best that can be done with the samples up to an early time. SciPy filters them."""

from dataclasses import replace

import numpy as np
from scipy import linalg, signal

from benchmarks.single_trial_accuracy_ceiling import TOP_HZ, Ceiling
from benchmarks.single_trial_accuracy_truth import Background, Response
from rtstpe.arrays import Float64, Ints
from rtstpe.config.settings import Settings

_DELAYS = 11


class EarlyCeiling(Ceiling):
    """It is told the true waveforms, the noise of this one channel and the priors."""

    def __init__(
        self, eeg: Background, response: Response, settings: Settings, at_s: float
    ) -> None:
        self._settings, self._at_s = settings, at_s
        self._delays_ms = (np.arange(_DELAYS) + 0.5) * response.max_delay_ms / _DELAYS
        self._cosines = int(2 * TOP_HZ * (at_s - settings.tmin))
        onsets = eeg.onsets(np.random.default_rng(0), 4000, 0.04)
        noise = self._features(self._epochs(eeg, onsets)[0])
        covariance = noise.T @ noise / len(noise)
        covariance += 1e-7 * np.diag(covariance).mean() * np.eye(len(covariance))
        parts = len(response.parts)
        sizes = np.repeat(np.eye(parts), _DELAYS, axis=0)
        delays = np.tile(self._delays_ms, parts)[:, None] * np.ones(parts)
        onsets = np.round(3 * eeg.sfreq * np.arange(1, len(sizes) + 1)).astype(np.int64)
        alone = replace(eeg, samples=response.trace(eeg, onsets, sizes, delays)[None])
        waves = self._features(self._epochs(alone, onsets)[0])
        self._filters = linalg.solve(covariance, waves.T, assume_a="pos")
        self._gram = waves @ self._filters

    def of_runs(self, runs: Background, onsets: Ints, response: Response) -> Float64:
        """Sizes and delays, (2, n_runs, n_trials, n_components). Each channel is a run."""
        found = [
            self.estimate(run, response, 1.0, linear=True) for run in self._epochs(runs, onsets)
        ]
        return np.swapaxes(found, 0, 1)

    def _epochs(self, eeg: Background, onsets: Ints) -> Float64:
        """Channels x trials x samples, filtered forward and less their baseline."""
        settings = self._settings
        band = signal.butter(
            settings.filter_order, settings.band, "band", fs=eeg.sfreq, output="sos"
        )
        offsets = np.arange(round(settings.tmin * eeg.sfreq), int(self._at_s * eeg.sfreq) + 1)
        epochs: Float64 = signal.sosfilt(band, eeg.samples)[:, onsets[:, None] + offsets]
        return epochs - epochs[..., offsets <= 0].mean(axis=2, keepdims=True)
