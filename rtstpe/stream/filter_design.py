"""The band-pass's coefficients, as ``scipy.signal.butter`` and ``iirnotch`` give them.

Importing ``scipy.signal`` would take as long as all the rest of a run's start.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    sections = _butterworth(settings.filter_order, low / sfreq, high / sfreq)
    if settings.notch:
        sections.append(_notch(settings.notch / sfreq))
    return np.array(sections, np.float64)


def frequency_response(sections: Float64, cycles: Float64) -> NDArray[np.complex128]:
    """The complex gain at these frequencies, in cycles per sample."""
    delay = np.exp(-2j * np.pi * cycles)
    gain = np.ones(len(delay), np.complex128)
    for b0, b1, b2, a0, a1, a2 in sections:
        gain *= (b0 + delay * (b1 + delay * b2)) / (a0 + delay * (a1 + delay * a2))
    return gain


def _butterworth(order: int, low: float, high: float) -> list[Float64]:
    """The bilinear transform of the analogue filter. The edges are in cycles per sample."""
    low, high = np.tan(np.pi * low), np.tan(np.pi * high)
    analogue = -(high - low) * np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
    zeros = [-1.0] * order
    if low:
        spread = np.sqrt((analogue / 2) ** 2 - low * high)
        analogue = np.r_[analogue / 2 + spread, analogue / 2 - spread]
        zeros += [1.0] * order
    poles = ((1 + analogue) / (1 - analogue)).tolist()
    sections = _paired(zeros, poles)
    sections[0][:3] *= ((high - low) ** order / np.prod(1 - analogue)).real
    return sections


def _paired(zeros: list[float], poles: list[complex]) -> list[Float64]:
    """Biquads of poles with their nearest zeros, which rounds least. The sharpest comes last."""
    if len(poles) % 2:
        zeros, poles = [*zeros, 0.0], [*poles, 0j]
    poles.sort(key=abs)
    sections = []
    while poles:
        pole = poles.pop()
        if pole.imag:
            partner = _take_nearest(poles, pole.conjugate())
        else:
            poles.remove(partner := [each for each in poles if not each.imag][-1])
        pair = _take_nearest(zeros, pole), _take_nearest(zeros, pole)
        sections.append(np.r_[np.poly(pair), np.poly([pole, partner]).real])
    return sections[::-1]


def _take_nearest(roots: list[Any], to: complex) -> Any:
    return roots.pop(int(np.argmin(np.abs(np.array(roots) - to))))


def _notch(cycles: float) -> Float64:
    """Orfanidis's second-order notch, whose width at -3 dB is its frequency over the quality."""
    gain, cosine = 1 / (1 + np.tan(np.pi * cycles / _NOTCH_QUALITY)), np.cos(2 * np.pi * cycles)
    return np.array([gain, -2 * gain * cosine, gain, 1, -2 * gain * cosine, 2 * gain - 1])
