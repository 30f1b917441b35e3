"""The final tables: the measures of each average, and Welch's test of each contrast."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.model.averages import Average, AverageRow, Contrast, ContrastRow, Note
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.average_measures import area_latencies_ms, local_peaks
from rtstpe.numerics.mean_estimates import pooled, welch
from rtstpe.numerics.moments import RunningMoments
from rtstpe.statistics.agreement import Disagreement
from rtstpe.statistics.totals import MEASURES, ConditionTotals

_MEAN, _AMPLITUDE, _LATENCY = range(len(MEASURES))
#: A latency difference is left out if the sides' sizes would scale it by more than this factor.
_MOST_DISTORTION = 4 / 3


def measured_average(
    contrast: Contrast, totals: Mapping[str, ConditionTotals], layout: EpochLayout
) -> tuple[Average, list[AverageRow]]:
    """Each of the contrast's groups must have a trial. A condition is a contrast of one term."""
    name, groups = contrast.name, contrast.groups
    moments = [pooled([totals[each].waves for each in group]) for group in groups]
    estimate, counts = welch(moments, list(groups.values())), sum(each.count for each in moments)
    waves, errors = estimate.value[:, : layout.n_times], estimate.error
    rows: dict[tuple[int, int], AverageRow] = {}
    for number, component in enumerate(layout.components):
        peaks = local_peaks(waves, layout, component)
        areas_ms = area_latencies_ms(waves, layout, component)
        for at, (channel, peak) in enumerate(zip(layout.channels, peaks, strict=True)):
            cell = at, layout.n_times + number
            rows[at, number] = AverageRow(
                name,
                channel,
                component.name,
                trials=int(np.asarray(counts)[at]),
                mean_uv=estimate.value[cell],
                sme_uv=errors[cell],
                peak_uv=waves[at, peak] if peak >= 0 else np.nan,
                peak_latency_ms=round(1000 * layout.times[peak], 6) if peak >= 0 else np.nan,
                area_latency_ms=areas_ms[at],
            )
    trials = 1 / sum(w**2 / sum(totals[n].trials for n in group) for group, w in groups.items())
    return Average(name, trials, waves), [rows[key] for key in sorted(rows)]


class ContrastTable:
    """The rows of one contrast. A number that would mislead is left out, and a `Note` says why."""

    def __init__(
        self,
        contrast: Contrast,
        totals: Mapping[str, ConditionTotals],
        layout: EpochLayout,
        correlated: Bools,
        notes: Sequence[Note],
    ) -> None:
        """``correlated`` is (n_channels, n_components). ``notes`` are those of the whole run."""
        self._contrast, self._layout, self._notes = contrast, layout, notes
        self._groups = [[totals[name] for name in group] for group in contrast.groups]
        self._all = list(totals.values())
        self._correlated = correlated.T
        self._waves = [pooled([each.waves for each in group]) for group in self._groups]
        self._peaks = self._peaks_of(pooled(self._waves))

    def rows(
        self, method: str, own_channels: Sequence[str] | None, off_peak: Sequence[Disagreement]
    ) -> Iterator[ContrastRow]:
        components, channels = self._layout.components, own_channels or self._layout.channels
        shape = len(MEASURES), len(components), len(channels)
        groups = [self._measures(each, method, shape) for each in (*self._groups, self._all)]
        fitted = any(method in each.fitted for each in self._all)
        notes = {note: np.zeros(shape, bool) for note in Note}
        if not fitted:
            self._replace_picked_peaks(groups, shape, own_channels is None)
            notes[Note.AT_AVERAGE_PEAK][_AMPLITUDE] = True
        *groups, everything = groups
        contrast, weights = self._contrast, np.array(list(self._contrast.groups.values()))
        counts = np.array([each.count.reshape(shape) for each in groups])
        sizes = np.array([each.mean.reshape(shape)[_AMPLITUDE] for each in groups])
        a, b = (np.tensordot(np.maximum(sign * weights, 0), sizes, 1) for sign in (1, -1))
        trials = [counts[sign * weights > 0].sum(axis=0) for sign in (1, -1)]

        lacking = {note: np.zeros(shape, bool) for note in Note}
        lacking[Note.TOO_FEW_TRIALS][:] = counts[:, _MEAN].min(axis=0) < 2
        if not contrast.minus:
            lacking[Note.ONE_TERM][_LATENCY if fitted else _AMPLITUDE :] = True
        if Note.OWN_AVERAGE in self._notes:
            lacking[Note.OWN_AVERAGE][_AMPLITUDE if fitted else _LATENCY :] = True
            lacking[Note.OWN_AVERAGE][_MEAN] = own_channels is not None
        # Values that exist in only a few trials are those in which the noise made a peak.
        lacking[Note.NO_PEAK][:] = ((counts < 2) | (2 * counts < counts[:, :1])).any(axis=0)
        if contrast.minus:
            lacking[Note.NO_PEAK][_LATENCY] |= everything.count.reshape(shape)[_AMPLITUDE] == 0
            common = everything.mean.reshape(shape)[_AMPLITUDE]
            lacking[Note.UNEQUAL_SIZE][_LATENCY] = _distorts_latency(a, b, common)
        for each in off_peak:
            if each.method == method and any(each.condition in side for side in contrast.sides):
                lacking[Note.OFF_PEAK][_AMPLITUDE, each.component] |= each.where
        notes[Note.OPTIONAL_STOPPING][:] = Note.OPTIONAL_STOPPING in self._notes
        notes[Note.CORRELATED_TRIALS][:] = own_channels is None and self._correlated

        estimate = welch(groups, weights.tolist())
        value, half = estimate.value, estimate.half_width()
        numbers = np.reshape([value, value - half, value + half, estimate.p()], (4, *shape))
        reasons = [note for note in _REASONS if lacking[note].any()]
        remarks = [note for note in Note if notes[note].any()]
        for channel, component, measure in product(*map(range, shape[::-1])):
            cell = measure, component, channel
            reason = next((note for note in reasons if lacking[note][cell]), None)
            difference, low, high, p = [np.nan] * 4 if reason else numbers[:, *cell].tolist()
            n_a, n_b = (int(side[cell]) for side in trials)
            note = reason or " ".join(note for note in remarks if notes[note][cell])
            labels = method, channels[channel], components[component].name, MEASURES[measure]
            yield ContrastRow(contrast.name, *labels, difference, low, high, p, n_a, n_b, str(note))

    def _peaks_of(self, waves: RunningMoments) -> Ints:
        """(n_components, n_channels)."""
        layout = self._layout
        average = waves.mean[:, : layout.n_times]
        return np.array([local_peaks(average, layout, each) for each in layout.components])

    def _measures(
        self, group: Sequence[ConditionTotals], method: str, shape: tuple[int, int, int]
    ) -> RunningMoments:
        """A copy, which is empty if the method has given no trial."""
        empty = RunningMoments((int(np.prod(shape)), 1))
        return pooled([empty, *(each.measures.get(method, empty) for each in group)])

    def _replace_picked_peaks(
        self, groups: Sequence[RunningMoments], shape: tuple[int, int, int], same_channels: bool
    ) -> None:
        """Noise inflates a picked peak and a denoiser shrinks it, so their means have no true size.

        In their place come the filtered trials' values at the peak of both sides' pooled average.
        That average is uncorrelated with the difference, so choosing the time by it adds no bias.
        """
        sources = [*self._waves, pooled([each.waves for each in self._all])]
        cells = np.arange(len(self._layout.channels)), self._peaks
        for group, waves in zip(groups, sources, strict=True):
            count = group.count.reshape(shape)[_AMPLITUDE]
            count[:] = np.where(self._peaks >= 0, waves.count, 0) if same_channels else 0
            if same_channels:
                group.mean.reshape(shape)[_AMPLITUDE] = waves.mean[cells]
                group.squares.reshape(shape)[_AMPLITUDE] = waves.squares[cells]


#: Of several reasons for an empty row, the first is given.
_REASONS = (
    Note.TOO_FEW_TRIALS,
    Note.ONE_TERM,
    Note.OWN_AVERAGE,
    Note.NO_PEAK,
    Note.UNEQUAL_SIZE,
    Note.OFF_PEAK,
)


def _distorts_latency(a: Float64, b: Float64, common: Float64) -> Bools:
    """The unbiased latency counts a trial's shift times its size, relative to the common average.

    So with peak amplitudes a and b, a true difference comes out a b / common^2 times as large.
    """
    with np.errstate(all="ignore"):
        factor = a * b / common**2
    return ~((factor > 1 / _MOST_DISTORTION) & (factor < _MOST_DISTORTION))
