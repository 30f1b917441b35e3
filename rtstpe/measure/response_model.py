"""All components of a response, in groups of neighbours that are fitted together."""

from collections.abc import Iterator, Sequence

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.layout import EpochLayout
from rtstpe.measure.component_fit import ComponentFit, Posterior
from rtstpe.results import Measures
from rtstpe.settings import Component, Settings

#: Until a method has learned from this many trials, it passes trials through.
WARMUP_TRIALS = 12
_LARGEST_GROUP = 3
#: A group shares one grid of shifts, which cannot suit windows of very different widths.
_LARGEST_WIDTH_RATIO = 3.0


def neighbours(components: Sequence[Component]) -> list[list[int]]:
    """The components' indices in order of time, in groups whose windows touch or overlap."""
    groups: list[list[int]] = []
    for index, each in sorted(enumerate(components), key=lambda e: e[1].from_ms + e[1].to_ms):
        group = [components[member] for member in groups[-1]] if groups else []
        widths = [member.to_ms - member.from_ms for member in (*group, each)]
        if (
            any(member.to_ms >= each.from_ms for member in group)
            and len(group) < _LARGEST_GROUP
            and max(widths) <= _LARGEST_WIDTH_RATIO * min(widths)
        ):
            groups[-1].append(index)
        else:
            groups.append([index])
    return groups


class ResponseModel:
    """Its owner keeps the average. Trials and averages are channels x samples."""

    def __init__(self, layout: EpochLayout, settings: Settings) -> None:
        self._shape = len(layout.components), len(layout.channels)
        self._groups = neighbours(layout.components)
        self._fits = [
            ComponentFit(layout, [layout.components[index] for index in group], settings)
            for group in self._groups
        ]

    def _fit_in_turn(self, trial: Float32, good: Bools, fitted: Float32) -> Iterator[Posterior]:
        """Each group sees what the groups before it left, and adds its part to ``fitted``."""
        for number, fit in enumerate(self._fits):
            posterior = fit.infer(trial - fitted if number else trial, good)
            fitted[:, fit.basis.samples] += posterior.deviation @ fit.basis.matrix.T
            yield posterior

    def estimate(
        self, trial: Float32, good: Bools, average: Float32 | Float64
    ) -> tuple[Float32, Measures]:
        """The most likely response and its measures. Channels with no model are passed through."""
        data, values = np.zeros_like(trial), np.empty((4, *self._shape), np.float32)
        posteriors = self._fit_in_turn(trial, good, data)
        for group, fit, posterior in zip(self._groups, self._fits, posteriors, strict=True):
            values[:, group] = fit.measures(posterior)
        data += average.astype(np.float32, copy=False)
        data[~posterior.use] = trial[~posterior.use]
        return data, Measures(*values)

    def learn(self, trial: Float32, good: Bools, average: Float32 | Float64) -> None:
        """Learn from a trial that is not yet in the average."""
        posteriors = self._fit_in_turn(trial, good, np.zeros_like(trial))
        for fit, posterior in zip(self._fits, posteriors, strict=True):
            fit.learn(posterior, average, good)

    def refit(self, channels: Ints, average: Float32 | Float64, count: Ints) -> None:
        """Renew these channels, given their own rows of the average and its counts."""
        for fit in self._fits:
            fit.refit(channels, average, count)

    def forget(self, channels: Bools) -> None:
        """Give no measures for these channels until they are refitted."""
        for fit in self._fits:
            fit.ready[channels] = False
