"""Sequential detection of a response with a test martingale, valid however often one looks.

Under the null hypothesis a trial x is as likely as -x. With a matched filter w chosen from earlier
trials, the factor 1 + c tanh(w.x / c) then has an expectation of 1, and the running product of the
factors is a nonnegative martingale (an e-process). By Ville's inequality it ever reaches 1 / p with
a probability of at most p. A weighted mean of such martingales is one too, however they are
correlated, which corrects for the number of channels.
"""

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.dct import DctBasis, response_top_hz, window_projection

#: A bound of 4 % leaves room under 5 % for EEG that is not quite symmetric.
E_VALUE_THRESHOLD = 25.0
#: Trials closer than this share samples or the phase of a rhythm, so they are pooled into one.
SPACING_S = 0.65
#: A trial this close to one that was bet on is nearly its copy, and would be a sure next bet.
_COPY_S = 0.09

#: Each channel has three matched filters: for the components' polarities, for a strong response of
#: any shape, and for a weak one. Each one's prior has the weight of this many trials.
_PRIOR_TRIALS = np.array([12.0, 4.0, 60.0])[:, None, None]
_MIXTURE_WEIGHTS = np.array([0.5, 0.25, 0.25])[:, None]
#: The amplitude that the first filter expects, in standard deviations of the noise.
_EXPECTED_SIZE = 0.8
_MAX_STEP = 0.9
_MOST_LOG_EVIDENCE = 50.0


class ResponseDetector:
    """Tests all EEG channels for a stimulus-locked response in the components' windows."""

    def __init__(self, layout: EpochLayout) -> None:
        #: The number of trials after which the evidence first reached 1.
        self.detected_at: int | None = None
        #: The highest e-value so far, as a share of the threshold.
        self.evidence = 1 / E_VALUE_THRESHOLD
        #: The channel with the most evidence.
        self.channel: str | None = None

        self._rows = [at for at, name in enumerate(layout.channels) if name not in layout.not_eeg]
        self._names = [layout.channels[at] for at in self._rows]
        components = layout.components
        self._basis = basis = DctBasis.around(
            layout, components, response_top_hz(components), most=64
        )
        self._smoother = basis.smoother(1.5)
        self._projection = window_projection(basis, components)
        self._expected = _expected_waveform(basis, layout)

        shape = len(self._names), basis.size
        self._trials = 0
        self._last_update_s = -np.inf
        self._pending, self._pending_count = np.zeros(shape), np.zeros((shape[0], 1))
        self._count = np.zeros((shape[0], 1))
        self._sum, self._squares = np.zeros(shape), np.zeros(shape)
        self._log_e_values = np.zeros((len(_MIXTURE_WEIGHTS), shape[0]))

    def add(self, trial: Float32, good: Bools, onset_s: float | None = None) -> None:
        """Without ``onset_s``, the trial is taken to be far from the one before."""
        if not self._rows:
            return
        if len(self._rows) < len(trial):
            trial, good = trial[self._rows], good[self._rows]
        self._trials += 1
        if onset_s is not None and abs(onset_s - self._last_update_s) < _COPY_S:
            return
        self._pending += self._basis.transform(trial) * good[:, None]
        self._pending_count += good[:, None]
        if onset_s is not None:
            if abs(onset_s - self._last_update_s) < SPACING_S:
                return
            self._last_update_s = onset_s
        self._update(self._pending / np.sqrt(np.maximum(self._pending_count, 1)))
        self._pending[:], self._pending_count[:] = 0, 0
        self._combine()

    def _update(self, coefficients: Float64) -> None:
        # The new trial's squares tell nothing of its sign, so the noise level may use them.
        self._squares += coefficients**2
        count = self._count + (self._pending_count > 0)
        mean_squares = self._sum**2 / (self._count + 3)
        noise = (self._squares - mean_squares) @ self._smoother / np.maximum(count, 1)
        whitening = 1 / np.sqrt(noise + 0.01 * noise.mean(axis=1, keepdims=True) + 1e-20)

        expected = (self._expected * whitening) @ self._projection
        expected *= _EXPECTED_SIZE / (np.linalg.norm(expected, axis=1, keepdims=True) + 1e-20)
        seen = (self._sum * whitening) @ self._projection
        filters = seen / (self._count + _PRIOR_TRIALS)
        filters[0] += expected * _PRIOR_TRIALS[0] / (self._count + _PRIOR_TRIALS[0])
        output = (filters * ((coefficients * whitening) @ self._projection)).sum(axis=2)
        # If the filter is the true response, 1 + tanh is the likelihood ratio of the sign.
        self._log_e_values += np.log1p(_MAX_STEP * np.tanh(output / _MAX_STEP))
        self._sum += coefficients
        self._count = count

    def _combine(self) -> None:
        by_channel = np.logaddexp.reduce(self._log_e_values + np.log(_MIXTURE_WEIGHTS), axis=0)
        log_evidence = np.logaddexp.reduce(by_channel) - np.log(len(by_channel) * E_VALUE_THRESHOLD)
        self.evidence = max(self.evidence, float(np.exp(min(log_evidence, _MOST_LOG_EVIDENCE))))
        if self._count.any():
            tested = np.where(self._count[:, 0] > 0, by_channel, -np.inf)
            self.channel = self._names[int(np.argmax(tested))]
        if self.detected_at is None and self.evidence >= 1:
            self.detected_at = self._trials


def _expected_waveform(basis: DctBasis, layout: EpochLayout) -> Float64:
    """The DCT coefficients of a half-wave of the stated polarity in each window."""
    waveform = np.zeros(len(basis.times_ms))
    for each in layout.components:
        position = (basis.times_ms - each.from_ms) / (each.to_ms - each.from_ms)
        waveform += each.sign * np.sin(np.pi * np.clip(position, 0, 1))
    return waveform @ basis.matrix
