"""Whether each condition's fitted amplitudes agree with the peak of its own average.

All conditions share one template, which is read at one time. A condition that peaks elsewhere, or
whose scalp pattern a filter does not pass, gets amplitudes that are not those of its peak.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.average_measures import local_peaks
from rtstpe.numerics.mean_estimates import pooled
from rtstpe.numerics.moments import RunningMoments
from rtstpe.statistics.totals import MEASURES, ConditionTotals

_TOLERANCE = 0.15
#: Freeing a template of jitter raises all conditions' amplitudes alike, which is no fault. Within
#: these limits, the ratio of amplitude to peak that all trials together have is allowed too.
_COMMON_RATIO = 0.7, 1.6
_FEWEST_TRIALS = 15
#: The chance of a false finding for a method, and the independent times at which noise may peak.
_P, _TIMES = 0.01, 4
#: Once a component clearly disagrees at one channel, this many errors are enough at the others.
_ELSEWHERE_T = 2.0


@dataclass(frozen=True)
class Disagreement:
    """Of one method, condition and component. The figures are those of the clearest channel."""

    method: str
    condition: str
    component: int
    #: Over the method's channels.
    where: Bools
    channel: str
    amplitude_uv: float
    peak_uv: float
    peak_ms: float


@dataclass(frozen=True)
class _Figures:
    """Each is (n_components, n_method_channels). Microvolts count in the component's direction."""

    amplitude: Float64
    peak: Float64
    peak_ms: Float64
    error: Float64
    count: Ints


def disagreements(
    totals: Mapping[str, ConditionTotals],
    layout: EpochLayout,
    method: str,
    scales: Sequence[str] | None,
) -> Iterator[Disagreement]:
    """``scales`` names each component's channel, for a method that combines channels into one."""
    measured = {name: each for name, each in totals.items() if method in each.fitted}
    if not measured:
        return
    rows = np.tile(np.arange(len(layout.channels)), (len(layout.components), 1))
    if scales is not None:
        rows = np.array([[layout.channels.index(name)] for name in scales])
    moments = {name: (each.waves, each.measures[method]) for name, each in measured.items()}
    waves, measures = zip(*moments.values(), strict=True)
    common = _figures(pooled(waves), pooled(measures), layout, rows)
    with np.errstate(all="ignore"):
        ratio = np.clip(np.nan_to_num(common.amplitude / common.peak, nan=1), *_COMMON_RATIO)
    for condition, pair in moments.items():
        own = _figures(*pair, layout, rows)
        below, above = (bound(ratio, 1) * own.peak for bound in (np.minimum, np.maximum))
        gap = np.maximum(below - own.amplitude, own.amplitude - above)
        # A ripple in a condition that lacks the wave is no peak to be held to.
        real = (own.peak > _ELSEWHERE_T * own.error) & (
            gap > _TOLERANCE * np.fmax(above, common.peak)
        )
        t = np.where(real, gap / own.error, 0)
        needed = -stdtrit(np.maximum(own.count - 1, 1), _P / (2 * _TIMES * t.size * len(moments)))
        for index in np.flatnonzero((t > needed).any(axis=1)).tolist():
            cell, sign = (index, int(t[index].argmax())), layout.components[index].sign
            sizes = sign * own.amplitude[cell], sign * own.peak[cell], own.peak_ms[cell]
            where, channel = t[index] > _ELSEWHERE_T, layout.channels[rows[cell]]
            yield Disagreement(method, condition, index, where, channel, *sizes)


def _figures(
    waves: RunningMoments, measures: RunningMoments, layout: EpochLayout, rows: Ints
) -> _Figures:
    """The peak is NaN where the average has none, and the amplitude where most are flagged."""
    shape, own = (len(MEASURES), *rows.shape), MEASURES.index("amplitude_uv")
    count, mean, variance = (
        each.reshape(shape)[own] for each in (measures.count, measures.mean, measures.variance())
    )
    average = waves.mean[:, : layout.n_times]
    samples = np.array([local_peaks(average, layout, each) for each in layout.components])
    samples = np.take_along_axis(samples, rows, axis=1)
    signs = np.array([[each.sign] for each in layout.components])
    enough = (count >= _FEWEST_TRIALS) & (2 * count >= waves.count[rows])
    variance = variance / np.maximum(count, 1)
    variance += waves.variance()[rows, samples] / np.maximum(waves.count[rows], 1)
    return _Figures(
        np.where(enough, signs * mean, np.nan),
        np.where(samples >= 0, signs * average[rows, samples], np.nan),
        1000 * layout.times[samples],
        np.sqrt(variance) + 1e-6,
        count,
    )
