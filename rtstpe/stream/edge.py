"""The initial state of the backward filter pass, which depends on samples that are yet to come.

The state is a weighted sum of those samples. This is its linear minimum mean-square-error (Wiener)
prediction from the forward-filtered past, for a model of generic EEG:

    weights = cov(state, past) @ inv(cov(past, past))

The past is a few means over bins of lags. Lags count samples back from the epoch's last one.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rtstpe.arrays import Float64, Ints
from rtstpe.settings.signal import FilterSettings
from rtstpe.stream.filter_design import frequency_response

#: A high-pass below this reaches for seconds past an epoch.
SLOW_HIGH_PASS_HZ = 0.5
_LAG_COUNT, _BIN_COUNT = 24, 40
_LONGEST_RESPONSE = 2**19
#: For a slow high-pass, the past spans this many of its periods, up to a limit in seconds.
_PERIODS, _LONGEST_PAST_S = 1.5, 15.0
#: A bin takes samples at this rate or more.
_BIN_SFREQ = 250.0
#: Evoked waves are Gaussians with these SDs, this far apart, in the epoch's last seconds.
_WAVE_SDS_S, _WAVE_STEP_S, _WAVES_SPAN_S = (0.08, 0.16, 0.25), 0.115, 2.0
#: The sizes of those, of a drift and of ringing, where the EEG's power density is 1 at 1 Hz. Larger
#: waves lessen the bias of an average, and add to the error of a single trial.
_WAVE_SIZE, _DRIFT_SIZE, _RINGING_SIZE = 1.6, 30.0, 300.0


class Edge(NamedTuple):
    """The state is ``weights`` times the sums of the samples in the ``bins``."""

    #: (n_bins, 3): the start, stop and step of each bin's lags.
    bins: Ints
    #: (2 * n_sections, n_bins).
    weights: Float64


def past_seconds(settings: FilterSettings) -> float:
    """How far before an epoch the prediction looks.

    A slow high-pass needs the level around which the signal wanders, and one epoch does not show
    it. Above order 2, the filter's ringing cannot be told from that level.
    """
    if not 0 < settings.band[0] < SLOW_HIGH_PASS_HZ or settings.filter_order > 2:
        return 0.0
    return min(_PERIODS / settings.band[0], _LONGEST_PAST_S)


def design_edge(sections: Float64, sfreq: float, length: int, past_s: float) -> Edge:
    """For an epoch of ``length`` samples, and the `past_seconds` before it."""
    response, reach = _state_response(sections), length + int(past_s * sfreq)
    bins = _bins(sfreq, reach) if past_s else _single_lags(sfreq, reach)
    lags = [np.arange(*each) for each in bins]
    size = 4 * max(response.shape[1], reach)
    covariance = _generic_covariance(sections, sfreq, size, slow=past_s > 0)
    past = np.array([[covariance[np.abs(a[:, None] - b)].mean() for b in lags] for a in lags])
    past += 1e-6 * covariance[0] * np.eye(len(lags))
    future = covariance[1 : reach + response.shape[1]]
    n_fft = 1 << len(future).bit_length()
    spectra = np.fft.rfft(future, n_fft) * np.fft.rfft(response, n_fft).conj()
    by_lag = np.fft.irfft(spectra, n_fft)[:, :reach]
    cross = np.array([by_lag[:, each].mean(axis=1) for each in lags])
    times = np.arange(1 - reach, response.shape[1] + 1) / sfreq
    for wave in _transients(sections, times, length / sfreq) if past_s else ():
        seen = np.array([wave[reach - 1 - each].mean() for each in lags])
        past += np.outer(seen, seen)
        cross += np.outer(seen, response @ wave[reach:])
    weights = linalg.solve(past, cross, assume_a="sym").T / [len(each) for each in lags]
    return Edge(bins, np.ascontiguousarray(weights))


def _single_lags(sfreq: float, reach: int) -> Ints:
    spaced = np.geomspace(max(1.0, sfreq / 500), max(reach - 1, 1), _LAG_COUNT)
    lags = np.unique(np.r_[0, spaced].astype(np.int64))
    return np.array([(lag, lag + 1, 1) for lag in lags[lags < reach]], np.int64)


def _bins(sfreq: float, reach: int) -> Ints:
    """They widen with the lag. A single distant sample would show alpha waves, not the level."""
    spaced = np.geomspace(max(1.0, sfreq / 500), reach, _BIN_COUNT)
    edges, step = np.unique(np.r_[0, spaced].astype(np.int64)), max(1, int(sfreq / _BIN_SFREQ))
    return np.array([(start, stop, step) for start, stop in pairwise(edges)], np.int64)


def _transients(sections: Float64, times: Float64, epoch_s: float) -> Iterator[Float64]:
    """Forward-filtered signals of random size that the model adds. The epoch ends at time 0.

    With evoked waves in it, a P300 is not taken for a lasting change of level, which would shrink
    it. With a drift and the filter's ringing in it, neither a drifting electrode nor a large step
    before these ``times`` has any effect.
    """
    from scipy import signal  # Slow to import, and only a slow high-pass needs it.

    for centre in np.arange(0, min(0.85 * epoch_s, _WAVES_SPAN_S), _WAVE_STEP_S):
        for sd in _WAVE_SDS_S:
            wave = np.exp(-0.5 * np.minimum(((times + centre) / sd) ** 2, 200))
            yield _WAVE_SIZE * signal.sosfilt(sections, wave)
    yield _DRIFT_SIZE * signal.sosfilt(sections, times - times[0])
    # The low-pass's own ringing is over within this second.
    second = round(1 / (times[1] - times[0]))
    silence, states = np.zeros(second + len(times)), np.eye(2 * len(sections))
    ringing = [signal.sosfilt(sections, silence, zi=z.reshape(-1, 2))[0][second:] for z in states]
    _, strengths, modes = np.linalg.svd(ringing, full_matrices=False)
    yield from _RINGING_SIZE * np.sqrt(second) * modes[strengths > 1e-6 * strengths[0]]


def _state_response(sections: Float64) -> Float64:
    """The impulse response of the filter's state until it has decayed, (n_states, n_samples)."""
    size = 2 * len(sections)

    def advance(sample: float, state: Float64) -> Float64:
        after = []
        for (b0, b1, b2, _, a1, a2), (z1, z2) in zip(sections, state.reshape(-1, 2), strict=True):
            output = b0 * sample + z1
            after += [b1 * sample - a1 * output + z2, b2 * sample - a2 * output]
            sample = output
        return np.array(after)

    transition = np.column_stack([advance(0.0, unit) for unit in np.eye(size)])
    response = advance(1.0, np.zeros(size))[:, None]
    while np.abs(transition).max() > 1e-6 and response.shape[1] < _LONGEST_RESPONSE:
        response = np.hstack([response, transition @ response])
        transition = transition @ transition
    return response


def _generic_covariance(sections: Float64, sfreq: float, length: int, slow: bool) -> Float64:
    """The autocovariance, after the forward filter, of EEG, white noise and mains.

    Over seconds (``slow``), the EEG's power falls as 1 / f. Within one epoch it is taken as a
    random walk: it is a little flatter, but assuming that would shrink waves near the epoch's end.
    """
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    power = 1 / (0.01 + frequencies) + 0.02 if slow else 1 / (0.01 + frequencies**2) + 0.01
    power[0] *= 1e6
    for mains in (50, 60):
        power += 2 * np.exp(-0.5 * (frequencies - mains) ** 2)
    gain = np.abs(frequency_response(sections, frequencies / sfreq)) ** 2
    return sfreq * np.fft.irfft(power * gain, length)
