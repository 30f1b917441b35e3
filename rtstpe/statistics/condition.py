"""The running statistics of one condition."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import FILTERED, Trial
from rtstpe.numerics.moments import RunningMoments
from rtstpe.statistics.detection import ResponseDetector
from rtstpe.statistics.method import MethodStatistics, correlate_rows

#: Method -> its own output channels, or None if it keeps the input's.
OutputChannels = Mapping[str, tuple[str, ...] | None]


class ConditionStatistics:
    """A report is worked out when it is asked for, and only where it has changed."""

    def __init__(self, layout: EpochLayout, methods: OutputChannels, window: int | None) -> None:
        self.trials = 0
        self.average = RunningMoments(layout.shape, window)
        self.detector = ResponseDetector(layout)
        self._onset = min(layout.window(layout.response_start_ms, np.inf).start, layout.n_times - 2)
        self._halves = [RunningMoments(layout.shape, window and window // 2) for _ in range(2)]
        self._own_channels = methods
        self._methods = {
            name: MethodStatistics(
                len(channels or layout.channels), layout, window, name == FILTERED
            )
            for name, channels in methods.items()
        }
        self._method_reports: dict[str, dict[str, Any]] = {}
        self._average_report: dict[str, Any] | None = None

    def add(self, trial: Trial, good: Bools) -> None:
        """``good`` marks the epoch's good channels. A method's warm-up trials are left out."""
        if trial.method == FILTERED:
            self.average.add(trial.data, good)
            self._halves[self.trials % 2].add(trial.data, good)
            self.detector.add(trial.data, good, trial.onset_s)
            self.trials += 1
            self._method_reports, self._average_report = {}, None
        if not trial.warmup:
            self._methods[trial.method].add(trial, self._usable(trial, good))
            self._method_reports.pop(trial.method, None)

    def add_to_trend(self, trial: Trial, good: Bools, values: Float32 | None) -> None:
        """For a trial that has been added. The values come once its method has learned from it."""
        if values is not None and not trial.warmup:
            self._methods[trial.method].add_to_trend(trial, self._usable(trial, good), values)
            self._method_reports.pop(trial.method, None)

    def residual_noise_uv(self) -> Float32:
        return self._methods[FILTERED].residual_noise_uv()

    def report(self) -> dict[str, Any]:
        """The keys of a ``metrics`` message. Later trials change nothing in it."""
        average, reports = self.average.mean, self._method_reports
        if stale := [name for name in self._methods if name not in reports]:
            unprocessed = self._methods[FILTERED].mean_square_from(average)
            for name in stale:
                against = (None, None) if self._own_channels[name] else (average, unprocessed)
                reports[name] = self._methods[name].report(*against)
        if self._average_report is None:
            even, odd = self._halves
            self._average_report = {
                "residual_noise_uv": self.residual_noise_uv(),
                "split_half_r": correlate_rows(even.mean, odd.mean, self._onset),
                "detection": {
                    "detected": self.detector.detected_at,
                    "evidence": self.detector.evidence,
                    "channel": self.detector.channel,
                },
            }
        return {"methods": {name: reports[name] for name in self._methods}, **self._average_report}

    def _usable(self, trial: Trial, good: Bools) -> Bools:
        return np.ones(len(trial.data), bool) if self._own_channels[trial.method] else good
