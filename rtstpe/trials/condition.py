"""What is known of one condition so far."""

from typing import Any

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.layout import EpochLayout
from rtstpe.measure.detection import ResponseDetector
from rtstpe.measure.figures import MethodFigures, correlate_rows
from rtstpe.measure.moments import RunningMoments
from rtstpe.results import Trial
from rtstpe.settings import Settings

VIRTUAL_CHANNEL = "spatial"


class ConditionFigures:
    def __init__(self, layout: EpochLayout, settings: Settings) -> None:
        window = settings.window
        self.trials = 0
        self.average = RunningMoments(layout.shape, window)
        self.detector = ResponseDetector(layout)
        self._onset = int(np.searchsorted(layout.times, 0.0)) if layout.times[-2] > 0 else 0
        self._halves = [RunningMoments(layout.shape, window and window // 2) for _ in range(2)]
        self._methods: dict[str, MethodFigures] = {
            name: MethodFigures(1 if name == VIRTUAL_CHANNEL else layout.shape[0], layout, window)
            for name in ("filtered", *settings.methods)
        }

    def add(self, trial: Trial, good: Bools, levels: Float32 | None = None) -> None:
        """A method's figures leave out its warm-up. Its trend is fitted to ``levels``."""
        if trial.method == "filtered":
            self.average.add(trial.data, good)
            self._halves[self.trials % 2].add(trial.data, good)
            self.detector.add(trial.data, good, trial.onset_s)
            self.trials += 1
        if not trial.warmup:
            usable = np.ones(1, bool) if trial.method == VIRTUAL_CHANNEL else good
            self._methods[trial.method].add(trial, usable, levels)

    def residual_noise_uv(self) -> Float32:
        return self._methods["filtered"].residual_noise_uv()

    def report(self) -> dict[str, Any]:
        average = self.average.mean
        unprocessed = self._methods["filtered"].mean_square_from(average)
        even, odd = self._halves
        return {
            "methods": {
                name: figures.report(None, None)
                if name == VIRTUAL_CHANNEL
                else figures.report(average, unprocessed)
                for name, figures in self._methods.items()
            },
            "residual_noise_uv": self.residual_noise_uv(),
            "split_half_r": correlate_rows(even.mean, odd.mean, self._onset),
            "detection": {
                "detected": self.detector.detected_at,
                "evidence": self.detector.evidence,
                "channel": self.detector.channel,
            },
        }
