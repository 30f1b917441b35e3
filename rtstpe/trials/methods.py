"""The live methods that learn from one set of trials."""

from collections.abc import Callable

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.denoisers.method import Method
from rtstpe.denoisers.sliding_iica import SlidingIica
from rtstpe.denoisers.wavelet import WaveletDenoiser
from rtstpe.denoisers.wiener import WienerFilter
from rtstpe.layout import EpochLayout
from rtstpe.measure.spatial import SpatialMethod
from rtstpe.measure.template import TemplateMethod
from rtstpe.results import Trial
from rtstpe.settings import Settings

#: Quickest first, which is the order of publishing.
_FAST_LANE: dict[str, Callable[[EpochLayout, Settings], Method]] = {
    "wavelet": WaveletDenoiser,
    "wiener": WienerFilter,
    "spatial": SpatialMethod,
    "template": TemplateMethod,
}


class MethodSet:
    def __init__(self, layout: EpochLayout, settings: Settings) -> None:
        wanted = settings.methods
        self.fast: dict[str, Method] = {
            n: build(layout, settings) for n, build in _FAST_LANE.items() if n in wanted
        }
        self.iica = SlidingIica(layout, settings) if "iica" in wanted else None

    def levels(self, trial: Trial) -> Float32 | None:
        """What the trend of the trial just learned is fitted to.

        A denoiser has none: its peaks grow as it learns, which would pass for a trend.
        """
        method = self.fast.get(trial.method)
        if isinstance(method, TemplateMethod | SpatialMethod):
            return method.levels.values
        peaks = trial.measures
        return None if method else np.array([peaks.amplitude_uv, peaks.latency_ms])

    def learn(self, trial: Float32, good: Bools) -> None:
        for method in self.fast.values():
            method.learn(trial, good)
        if self.iica:
            self.iica.learn(trial, good)
