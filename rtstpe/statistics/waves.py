"""The waves that a condition's average shows reliably, and how the components' windows fit them."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.special import stdtrit

from rtstpe.arrays import Bools, Float64
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.moments import RunningMoments

MIN_TRIALS = 10
#: A wave is reliable at this p for each channel: 1 % over about 40 independent times and 10 looks.
_P = 0.01 / 400
#: A peak where the user expects one needs less evidence: this many standard errors.
_EXPECTED_T = 3.0
#: A peak counts as outside a window from this share of the window's width.
_MARGIN = 0.1


@dataclass(frozen=True)
class Wave:
    """A local extreme of the average. ``from_ms`` and ``to_ms`` are where it is half as large."""

    channel: int
    sample: int
    amplitude_uv: float
    latency_ms: float
    from_ms: float
    to_ms: float


class Fit(Enum):
    """What the average shows in a component's window."""

    PEAK = auto()
    #: The flank of a wave that has the right sign, and peaks outside.
    FLANK = auto()
    #: A wave of the other sign, at least twice as large as any of the right one.
    OPPOSITE = auto()
    UNCLEAR = auto()


class AverageWaves:
    """Judges the average of some trials by its t values, with Bonferroni's correction."""

    def __init__(self, moments: RunningMoments, layout: EpochLayout) -> None:
        self._layout, count = layout, np.maximum(moments.count, 2)[:, None]
        self._mean = np.where(count >= MIN_TRIALS, moments.mean, 0.0)
        #: (n_channels, n_times).
        self.error_uv: Float64 = np.sqrt(np.maximum(moments.squares, 0) / (count * (count - 1)))
        self._t = self._mean / np.maximum(self.error_uv, 1e-3)
        self._reliable = np.abs(self._t) > -stdtrit(count - 1, _P / 2 / len(count))
        steps, signs = np.diff(self._mean, axis=1), np.sign(self._mean[:, 1:-1])
        self._is_peak = np.zeros(self._mean.shape, bool)
        self._is_peak[:, 1:-1] = (signs * steps[:, :-1] > 0) & (signs * steps[:, 1:] <= 0)

    def largest(self, sign: int, among: Bools | None = None) -> Wave | None:
        """The largest reliable wave of this sign in the response, ``among`` some samples."""
        times = 1000 * self._layout.times > self._layout.response_start_ms
        times = times if among is None else times & among
        return self._largest(sign, self._is_peak & self._reliable & times)

    def largest_size_uv(self, component: Component) -> float:
        """The size of the largest peak of the component's sign in its window, reliable or not."""
        wave = self._largest(component.sign, self._is_peak & self.inside(component))
        return abs(wave.amplitude_uv) if wave else 0.0

    def inside(self, component: Component) -> Bools:
        inside = np.zeros(self._layout.n_times, bool)
        inside[self._layout.window(component.from_ms, component.to_ms)] = True
        return inside

    def fit_of(self, component: Component) -> tuple[Fit, Wave | None]:
        """The verdict on the channel where the window's deflection is largest, and the wave."""
        sign, inside = component.sign, self.inside(component)
        opposite = self._largest(-sign, self._is_peak & self._reliable & inside)
        if (
            opposite
            and (sign * self._t[opposite.channel, inside]).max() < _EXPECTED_T / 2
            and self.largest_size_uv(component) < abs(opposite.amplitude_uv) / 2
        ):
            return Fit.OPPOSITE, opposite
        clear = (sign * self._t > _EXPECTED_T) & inside
        if (extreme := self._largest(sign, clear)) is None:
            return Fit.UNCLEAR, None
        channel, sample = extreme.channel, extreme.sample
        if (self._is_peak & clear)[channel].any():
            return Fit.PEAK, extreme
        step = 1 if sample > np.flatnonzero(inside).mean() else -1
        while 0 < sample < self._layout.n_times - 1 and not self._is_peak[channel, sample]:
            sample += step
        wave = self._wave(channel, sample)
        beyond = max(component.from_ms - wave.latency_ms, wave.latency_ms - component.to_ms)
        if (
            (self._is_peak & self._reliable)[channel, sample]
            and sign * wave.amplitude_uv > 0
            and beyond > _MARGIN * (component.to_ms - component.from_ms)
        ):
            return Fit.FLANK, wave
        return Fit.UNCLEAR, None

    def _largest(self, sign: int, where: Bools) -> Wave | None:
        sizes = np.where(where, sign * self._mean, 0.0)
        channel, sample = divmod(int(sizes.argmax()), sizes.shape[1])
        return self._wave(channel, sample) if sizes[channel, sample] > 0 else None

    def _wave(self, channel: int, sample: int) -> Wave:
        row, times_ms = self._mean[channel], 1000 * self._layout.times
        low = np.flatnonzero(row * np.sign(row[sample]) < abs(row[sample]) / 2)
        first, last = low[low < sample].max(initial=0), low[low > sample].min(initial=len(row) - 1)
        return Wave(channel, sample, row[sample], *times_ms[[sample, first, last]].tolist())
