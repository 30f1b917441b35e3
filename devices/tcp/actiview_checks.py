"""ActiView sends no header, so its layout and its rate are checked against the data."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

#: 256 EEG, 8 EX, 7 sensors, 9 Jazz, 32 AIB and the status.
_WIDEST_FRAME = 313
_VALUES_COMPARED = 16_384
_STEADY_S = 0.04
_RATE_POINTS = 60


def frame_width(values: NDArray[np.int32], declared: int) -> int | None:
    """How many channels a run of values has, or None if it does not show.

    Electrode offsets and the status word make a value far more like the one a frame later than
    like that one's neighbours, so the average magnitude difference function, mean |v[i + lag] -
    v[i]|, dips at lag = the channel count.
    """
    lags = np.arange(1, max(_WIDEST_FRAME, declared) + 2)
    lags = lags[lags < len(values) // 4]
    if len(lags) < 3:
        return None
    count = min(_VALUES_COMPARED, len(values) - lags[-1])
    difference = np.array([abs(values[lag : lag + count] - values[:count]).mean() for lag in lags])
    dips = 1 + np.flatnonzero(difference[1:-1] < 0.3 * np.minimum(difference[:-2], difference[2:]))
    if not len(dips):
        return None
    # Whole multiples of the width dip as well, and about as far.
    deepest = dips[difference[dips].argmin()]
    alike = dips[(difference[dips] <= 2 * difference[deepest]) & (lags[deepest] % lags[dips] == 0)]
    return int(lags[alike[0]])


def ends_in_status(values: NDArray[np.int32], width: int) -> bool:
    """A status word mostly stays as it was. A signal's lowest bits never do."""
    last = values[width - 1 :: width]
    return bool(np.mean(last[1:] == last[:-1]) > 0.5) if len(last) > 1 else True


def options_for(width: int, status: bool) -> str:
    """The likeliest options for frames of that many channels."""
    signals = width - status
    text = f"channels={signals}"
    for aib, jazz, sensors, ex in product((0, 32), (0, 9), (0, 7), (0, 8)):
        eeg = signals - ex - sensors - jazz - aib
        if eeg in (8, 16, 32, 64, 128, 160, 256):
            groups = {"channels": eeg, "ex": ex, "sensors": sensors, "jazz": jazz, "aib": aib}
            text = "&".join(f"{name}={count}" for name, count in groups.items() if count)
            break
    return text if status else f"{text}&status=off"


def steady_rate(arrivals: Sequence[float], frames: Sequence[float]) -> float | None:
    """The rate in Hz, by a Theil-Sen fit of arrival times. None if stalls or bursts hide it."""
    step = max(1, len(arrivals) // _RATE_POINTS)
    times, counts = np.array(arrivals[::step]), np.array(frames[::step])
    if len(times) < 8 or times[-1] - times[0] < 0.7:
        return None
    earlier, later = np.triu_indices(len(times), len(times) // 3)
    period = np.median((times[later] - times[earlier]) / (counts[later] - counts[earlier]))
    lateness = times - period * counts
    on_time = times[lateness < lateness.min() + _STEADY_S]
    steady = len(on_time) >= 0.8 * len(times) and np.ptp(on_time) >= 0.6
    return float(1 / period) if steady else None
