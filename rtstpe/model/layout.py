"""The shape of a run's trials."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.model.component import Component
from rtstpe.model.items import Position

#: The default baseline, in seconds. An epoch that starts no earlier than its event then has none.
UP_TO_THE_EVENT = (-np.inf, 0.0)


@dataclass(frozen=True)
class EpochLayout:
    """Trials are float32 microvolts, ``channels`` x ``n_times``, the first sample at ``tmin`` s."""

    channels: tuple[str, ...]
    sfreq: float
    tmin: float
    n_times: int
    components: tuple[Component, ...]
    #: One for each channel, or empty.
    positions: tuple[Position | None, ...] = ()
    #: The channels that are not EEG, and so are no evidence of a response.
    not_eeg: tuple[str, ...] = ()
    #: The times between which each trial's mean was subtracted, if any was.
    baseline_s: tuple[float, float] | None = UP_TO_THE_EVENT
    #: The derived channels that hold nothing beyond the others, and so cannot help to cancel noise.
    redundant: tuple[str, ...] = ()
    #: The derived channels whose sign follows the condition, and so gives the condition away.
    lateral: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.channels), self.n_times

    @cached_property
    def times(self) -> Float64:
        return self.tmin + np.arange(self.n_times) / self.sfreq

    def window(self, from_ms: float, to_ms: float) -> slice:
        """The samples from one time to another, both included."""
        start = np.searchsorted(self.times, from_ms / 1000 - 1e-9)
        return slice(int(start), int(np.searchsorted(self.times, to_ms / 1000 + 1e-9)))

    @cached_property
    def baseline_window(self) -> slice:
        """The baseline's samples. It is empty if there is no baseline."""
        if self.baseline_s is None or (self.baseline_s == UP_TO_THE_EVENT and self.tmin >= 0):
            return slice(0, 0)
        return self.window(1000 * self.baseline_s[0], 1000 * self.baseline_s[1])

    @cached_property
    def response_start_ms(self) -> float:
        """When a response may begin: at the event, or at an earlier window or end of baseline."""
        baseline_end_ms = 1000 * self.baseline_s[1] if self.baseline_s else 0.0
        return min(0.0, baseline_end_ms, *(component.from_ms for component in self.components))

    @cached_property
    def independent(self) -> list[int]:
        """The channels that are not ``redundant``."""
        return [at for at, name in enumerate(self.channels) if name not in self.redundant]

    @cached_property
    def response_window(self) -> slice:
        """The samples that span all components."""
        first = min(component.from_ms for component in self.components)
        return self.window(first, max(component.to_ms for component in self.components))

    @cached_property
    def component_spans(self) -> Float64:
        """For kernels, a row for each component: first sample, end, sign, from_ms and to_ms."""
        windows = [(each, self.window(each.from_ms, each.to_ms)) for each in self.components]
        return np.array([(w.start, w.stop, c.sign, c.from_ms, c.to_ms) for c, w in windows], float)
