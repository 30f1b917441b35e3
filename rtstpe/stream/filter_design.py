"""The band-pass's coefficients."""

import numpy as np
from scipy import signal

from rtstpe.arrays import Float64
from rtstpe.errors import InputError
from rtstpe.settings.signal import FilterSettings

_NOTCH_QUALITY = 10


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
