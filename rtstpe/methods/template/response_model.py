"""All components of a response, in groups of neighbours that are fitted together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.methods.protocol import MethodOptions
from rtstpe.methods.template.component_fit import ComponentFit, Fit
from rtstpe.methods.template.usual import Usual
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures
from rtstpe.numerics.flat import CONSTANT_UV, is_flat

#: Until a method has learned from this many trials, it passes trials through.
WARMUP_TRIALS = 12
_LARGEST_GROUP = 3
#: A group shares one grid of shifts, which cannot suit windows of very different widths.
_LARGEST_WIDTH_RATIO = 3.0
#: Least squares can blow up where a template is next to nothing. An amplitude this many
#: times anything in the trial or the average is no measurement.
_MAX_AMPLITUDE_RATIO = 3.0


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
    """The template fit of all components. The caller keeps the average.

    Trials and averages are in uV, of shape (n_channels, n_times).
    """

    def __init__(self, layout: EpochLayout, options: MethodOptions) -> None:
        self._shape = len(layout.components), len(layout.channels)
        self._groups = neighbours(layout.components)
        self._order = np.argsort(np.concatenate(self._groups))
        self._models = [
            ComponentFit(layout, [layout.components[index] for index in group], options)
            for group in self._groups
        ]
        #: The channels that have a model. A flat one has none.
        self.ready: Bools = np.zeros(len(layout.channels), np.bool_)
        #: The last trial, its usable channels and its fits, which learning need not work out again.
        self._last: tuple[Float32, Bools, list[Fit]] | None = None

    @property
    def peak_ms(self) -> Float32:
        """The latencies of the template's peaks, (n_components, n_channels)."""
        return self._by_component([model.peak_ms for model in self._models])

    @property
    def flags(self) -> NDArray[np.uint8]:
        """A `Flag` for each of the template's peaks, (n_components, n_channels)."""
        return self._by_component([model.flags for model in self._models])

    def usual(self, channels: Ints) -> list[Usual]:
        """For each group of `neighbours`."""
        return [model.usual(channels) for model in self._models]

    def _by_component(self, groups: list[NDArray[Any]]) -> NDArray[Any]:
        """Join arrays (..., n_channels, n_members) into (..., n_components, n_channels)."""
        return np.concatenate(groups, axis=-1).swapaxes(-1, -2).take(self._order, axis=-2)

    def _fit(self, trial: Float32, use: Bools) -> tuple[list[Fit], Float32]:
        """Fit each group to the residual of those before it. Also return the summed deviations."""
        fits: list[Fit] = []
        fitted = np.zeros_like(trial)
        for model in self._models:
            fits.append(model.fit(trial - fitted if fits else trial, use))
            fitted[:, model.basis.samples] += fits[-1].deviation @ model.basis.matrix.T
        return fits, fitted

    def estimate(
        self, trial: Float32, good: Bools, average: Float32, flags: NDArray[np.uint8] | None = None
    ) -> tuple[Float32, Measures]:
        """The most likely response and its measures. Channels with no model are passed through.

        ``flags`` take the place of the template's own.
        """
        use = good & self.ready
        fits, data = self._fit(trial, use)
        self._last = trial, use, fits
        values = self._by_component([fit.measures for fit in fits])
        data += average
        largest = np.maximum(np.abs(trial).max(axis=1), np.abs(average).max(axis=1))
        values[:, np.abs(values[0]) > _MAX_AMPLITUDE_RATIO * largest] = np.nan
        if not use.all():
            data[~use], values[..., ~use] = trial[~use], np.nan
        flags = (self.flags if flags is None else flags) * use
        amplitude, latency, amplitude_se, latency_se, unbiased = values
        unbiased[flags != 0] = np.nan
        return data, Measures(
            amplitude, latency, amplitude_se, latency_se, latency_unbiased_ms=unbiased, flag=flags
        )

    def learn(self, trial: Float32, good: Bools, average: Float32) -> Float32:
        """Learn from a trial that is not yet in the average, and give `ComponentFit.learn`'s."""
        use, last, self._last = good & self.ready, self._last, None
        known = last and last[0] is trial and np.array_equal(last[1], use)
        fits = last[2] if last and known else self._fit(trial, use)[0]
        changes = np.empty((2, *self._shape), np.float32)
        for group, model, fit in zip(self._groups, self._models, fits, strict=True):
            changes[:, group] = model.learn(fit, average, good, use)
        return changes

    def refit(self, channels: Ints, average: Float32, count: Ints) -> None:
        """Renew these channels, given their own rows of the average and its counts."""
        self._last = None
        self.ready[channels] = ~is_flat(np.ptp(average, axis=1), CONSTANT_UV)
        for model in self._models:
            model.refit(channels, average, count)
