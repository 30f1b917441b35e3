"""The band-pass's coefficients, and the initial conditions of its backward pass."""

import numpy as np
from scipy import linalg, signal

from rtstpe.arrays import Float64, Ints
from rtstpe.errors import InputError
from rtstpe.settings.signal import FilterSettings

_NOTCH_QUALITY = 10
_LAG_COUNT = 24
_LONGEST_RESPONSE = 2**19


def design_sections(settings: FilterSettings, sfreq: float) -> Float64:
    """A Butterworth band-pass (a low-pass if the band starts at 0) and the notch, as biquads."""
    low, high = settings.band
    for name, hertz in (("band", high), ("notch", settings.notch or 0)):
        if hertz >= sfreq / 2:
            raise InputError(
                f"The {name} reaches {hertz:g} Hz, but a signal at {sfreq:g} Hz holds nothing from "
                f"{sfreq / 2:g} Hz up (its Nyquist frequency). Lower --{name}."
            )
    edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    sections = signal.butter(settings.filter_order, edges, kind, fs=sfreq, output="sos")
    if settings.notch:
        notch = np.concatenate(signal.iirnotch(settings.notch, _NOTCH_QUALITY, fs=sfreq))
        sections = np.vstack([sections, notch])
    return np.ascontiguousarray(sections, np.float64)


def design_edge(sections: Float64, sfreq: float, length: int) -> tuple[Ints, Float64]:
    """Lags, and weights that predict the backward filter's state from the samples at those lags.

    The state is a weighted sum of samples that have not come yet. This is its linear minimum
    mean-square-error (Wiener) prediction from the last ``length`` samples, for a signal with the
    spectrum of generic EEG: weights = cov(state, past) @ inv(cov(past, past)).

    The lags are in samples and log-spaced, (n_lags,). The weights are (2 * n_sections, n_lags).
    """
    response = _state_response(sections)
    covariance = _generic_covariance(sections, sfreq, 4 * max(response.shape[1], length))
    nearest = max(1.0, sfreq / 500)
    lags = np.unique(
        np.r_[0, np.geomspace(nearest, max(length - 1, 1), _LAG_COUNT)].astype(np.int64)
    )
    lags = lags[lags < length]
    past_covariance = covariance[np.abs(lags[:, None] - lags)] + 1e-6 * covariance[0] * np.eye(
        len(lags)
    )
    future = np.arange(1, response.shape[1] + 1)
    cross_covariance = np.array([response @ covariance[future + lag] for lag in lags])
    weights = linalg.solve(past_covariance, cross_covariance, assume_a="sym")
    return lags, np.ascontiguousarray(weights.T)


def _state_response(sections: Float64) -> Float64:
    """The impulse response of the filter's state until it has decayed, (n_states, n_samples)."""
    size = 2 * len(sections)

    def advance(sample: float, state: Float64) -> Float64:
        after: Float64 = signal.sosfilt(sections, [sample], zi=state.reshape(-1, 2))[1].ravel()
        return after

    transition = np.column_stack([advance(0.0, unit) for unit in np.eye(size)])
    response = advance(1.0, np.zeros(size))[:, None]
    while np.abs(transition).max() > 1e-6 and response.shape[1] < _LONGEST_RESPONSE:
        response = np.hstack([response, transition @ response])
        transition = transition @ transition
    return response


def _generic_covariance(sections: Float64, sfreq: float, length: int) -> Float64:
    """The autocovariance, after the forward filter, of a random walk, white noise and mains.

    Real EEG is a little flatter, but assuming that would shrink slow waves near the epoch's end.
    """
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    power = 1 / (0.01 + frequencies**2) + 0.01
    power[0] *= 1e6
    for mains in (50, 60):
        power += 2 * np.exp(-0.5 * (frequencies - mains) ** 2)
    gain = np.abs(signal.sosfreqz(sections, frequencies, fs=sfreq)[1]) ** 2
    return np.fft.irfft(power * gain, length)
