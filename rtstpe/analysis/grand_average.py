"""Averages across subjects, each with the same weight. Subjects are added one at a time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from rtstpe.arrays import Float64, Ints
from rtstpe.channels.names import site_of
from rtstpe.model.averages import Average, Contrast
from rtstpe.model.items import Position
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import TrialSet
from rtstpe.numerics.mean_estimates import MeanEstimate, pooled, welch
from rtstpe.numerics.moments import RunningMoments
from rtstpe.statistics.totals import with_means

#: A channel that was good in fewer of an average's trials would weigh in with little but noise.
LEAST_GOOD_SHARE = 0.25


class SubjectAverage(NamedTuple):
    """One subject's average or difference wave, in microvolts. NaN where a channel has none."""

    #: (n_channels, n_times + n_components): the samples, and then each component's mean.
    values: Float64
    #: The standard errors of those means, (n_channels, n_components).
    sme: Float64
    #: (n_channels,)
    trials: Ints


def common_layout(layouts: Sequence[EpochLayout]) -> EpochLayout:
    """Every channel that any subject has, at the sampling rate that most have."""
    grids = [(each.sfreq, each.tmin, each.n_times) for each in layouts]
    usual = layouts[grids.index(Counter(grids).most_common(1)[0][0])]
    channels: dict[str, tuple[str, Position | None]] = {}
    for layout in (usual, *layouts):
        positions = layout.positions or (None,) * len(layout.channels)
        for key, name, position in zip(_keys(layout), layout.channels, positions, strict=True):
            known_name, known = channels.get(key, (name, None))
            channels[key] = known_name, known or position
    names, places = zip(*channels.values(), strict=True)
    return replace(usual, channels=names, positions=places)


def _keys(layout: EpochLayout) -> list[str]:
    """``CZ`` is ``Cz``, but Cz-A1 and Cz-A2 in one recording are two channels."""
    counts = Counter(sites := [site_of(name) for name in layout.channels])
    return [s if counts[s] == 1 else n for s, n in zip(sites, layout.channels, strict=True)]


def subject_averages(
    trials: TrialSet, contrasts: Sequence[Contrast], common: EpochLayout
) -> dict[str, SubjectAverage]:
    """In the common layout. A condition is a contrast of one term. Absent if a side is empty."""
    layout = trials.layout
    shape = len(layout.channels), layout.n_times + len(layout.components)
    moments = {name: RunningMoments(shape) for each in contrasts for name in sum(each.sides, ())}
    for data, good, condition in zip(trials.data, trials.good, trials.conditions, strict=True):
        moments[condition].add(with_means(data, layout), good.copy())
    sizes, keys = Counter(trials.conditions), _keys(common)
    rows = [keys.index(key) for key in _keys(layout)]
    averages = {}
    for contrast in contrasts:
        totals = np.array([[sum(sizes[name] for name in group)] for group in contrast.groups])
        if not totals.all():
            continue
        groups = [pooled([moments[name] for name in group]) for group in contrast.groups]
        estimate = welch(groups, list(contrast.groups.values()))
        counts = np.array([each.count for each in groups])
        usable = (counts >= LEAST_GOOD_SHARE * totals).all(axis=0)
        waves, means = np.hsplit(estimate.value[usable], [layout.n_times])
        if usable.any() and not np.array_equal(layout.times, common.times):
            waves = CubicSpline(layout.times, waves, axis=1)(common.times)
        size, n_means, at = len(keys), means.shape[1], np.array(rows)[usable]
        own = SubjectAverage(
            np.full((size, common.n_times + n_means), np.nan),
            np.full((size, n_means), np.nan),
            np.zeros(size, np.int64),
        )
        if usable.any():
            own.values[at] = np.hstack([waves, means])
            own.sme[at] = estimate.error[usable, layout.n_times :]
            own.trials[at] = counts.sum(axis=0)[usable]
            averages[contrast.name] = own
    return averages


class GrandAverage:
    """The mean of the subjects' averages, and Student's t across subjects.

    For a difference wave, that t against zero is the paired t-test of its two sides.
    """

    def __init__(self, name: str, layout: EpochLayout) -> None:
        self.name, self.n_subjects, self._layout = name, 0, layout
        shape = len(layout.channels), layout.n_times + len(layout.components)
        self._moments = RunningMoments(shape)

    def add(self, own: SubjectAverage) -> None:
        self.n_subjects += 1
        self._moments.add(own.values.astype(np.float32), own.trials > 0)

    @property
    def subjects(self) -> Ints:
        """How many have each channel."""
        return self._moments.count

    def waves(self) -> MeanEstimate:
        """(n_channels, n_times)"""
        return welch([self._moments.columns(slice(self._layout.n_times))])

    def means(self) -> MeanEstimate:
        """The mean amplitudes, (n_channels, n_components)."""
        return welch([self._moments.columns(slice(self._layout.n_times, None))])

    def average(self) -> Average:
        """As in `mne.grand_average`, its ``nave`` is the number of subjects."""
        return Average(self.name, self.n_subjects, self.waves().value)
