"""Tells an analog trigger signal from a digital port, by the samples around its first change."""

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.channels.trigger_lines import is_sensor
from rtstpe.events.digital import whole_codes
from rtstpe.events.findings import LOW_BYTE

#: A level of at most this many samples is fleeting.
_FLEETING = 2
_FLEETING_IN_A_ROW = 6
#: Values that differ by less than this differ by a file's rounding, and not by a sensor's noise.
_ROUNDING = 5e-4


def is_analog(values: Float32, channel: str) -> bool:
    """``values`` are finite. They begin with the last sample before the change, if there is one."""
    codes = whole_codes(values)
    is_whole = np.isfinite(codes)
    if is_sensor(channel) and codes[0] != 0:
        return True
    # A sensor that goes from 0 to 1 is near two codes, but never twice at the same value.
    off_code = abs(values - np.round(values))
    wanders = np.median(abs(np.diff(values))) > 0 and np.median(off_code) > _ROUNDING
    if wanders and np.ptp(values) < 1.5:
        return True
    if not is_whole.all():
        on_codes = int((codes[is_whole] != codes[0]).sum()) if is_whole[0] else 0
        if (~is_whole).sum() >= max(3, on_codes) or _is_noisy(values.astype(np.float64)):
            return True
    return _is_noisy(codes[is_whole])


def _is_noisy(values: Float64) -> bool:
    """A port stays at each level. Noise changes all the time, in steps that are small."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    if len(starts) < 3:
        return False
    levels, fleeting = values[starts], np.diff(starts, append=len(values)) <= _FLEETING
    fleeting[[0, -1]] = False
    offsets, steps = levels - levels[0], abs(np.diff(levels))
    # Short pulses from a level at which the port keeps arriving exactly are no noise.
    are_pulses = (offsets >= 0).all() and (offsets == 0).sum() >= len(offsets) // 3
    if levels[0] % (LOW_BYTE + 1) in (0, LOW_BYTE):
        are_pulses |= (offsets == 0).sum() >= len(offsets) // 2
    elif abs(levels[0]) >= 16 and steps.max() <= max(2, 0.05 * abs(levels[0])):
        # The last bits of a converter flicker.
        return len(levels) > _FLEETING_IN_A_ROW or offsets.min() < 0 < offsets.max()
    in_a_row = np.convolve(fleeting, np.ones(_FLEETING_IN_A_ROW)).max() >= _FLEETING_IN_A_ROW
    ripples = (fleeting[:-1] & (steps < 0.05 * abs(offsets[1:]))).sum()
    return bool((in_a_row and not are_pulses) or ripples >= 3)
