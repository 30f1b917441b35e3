"""One recording through the whole processor, and the simulated recordings for comparisons."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.conditions_recordings import Recording
from benchmarks.single_trial_accuracy_truth import Background, Response
from rtstpe.arrays import Float64, Ints
from rtstpe.config.settings import Settings
from rtstpe.model.results import Trial

MEASURES = ("amplitude_uv", "mean_uv", "latency_ms", "latency_unbiased_ms")
#: A subset of the channels keeps the simulations quick.
MONTAGE = ("Cz", "Fz", "Pz", "C3", "C4", "F3", "P4", "O1")
#: An N100 and a P200 that are fronto-central, and a P300 that is parietal.
ODDBALL = Response(
    (*truth.SMOOTH.parts, truth.bump(10, 350, 55)),
    (*truth.SMOOTH.components, "P300:pos:250:500"),
    tmax=0.7,
)


@dataclass(frozen=True)
class Run:
    """The accepted trials of a recording, with default settings but for components and methods."""

    labels: NDArray[np.str_]
    filtered: list[Trial]
    #: Method -> trials x `MEASURES` x components x channels. The warm-up is NaN.
    values: dict[str, Float64]
    #: For each component, the channel in whose microvolts `spatial` ends.
    scale_channels: list[int]
    #: The methods that were said to disagree with a condition's own peak.
    warned: list[str]

    @classmethod
    def of(cls, recording: Recording, methods: str, mode: str) -> "Run":
        chosen = {"methods": methods, "component": recording.components, "tmax": recording.tmax}
        settings = Settings(**chosen, mode=mode)
        eeg, labels = recording.eeg, recording.labels.tolist()
        results, summary = truth.process(eeg, recording.onsets, settings, labels)
        filtered = truth.trials_of(results, "filtered")
        values = {
            method: np.array([_values(each) for each in truth.trials_of(results, method)])
            for method in ("filtered", *settings.methods)
        }
        scale = next(iter(summary["metrics"].values()))["spatial_channels"] or []
        conditions = np.array([each.condition for each in filtered])
        pairs = zip(summary["warnings"], summary["warning_causes"], strict=True)
        texts = " ".join(text for text, cause in pairs if cause == "off_peak")
        warned = [method for method in values if f"{method}'s" in texts]
        return cls(conditions, filtered, values, [eeg.names.index(name) for name in scale], warned)

    def at(self, method: str, component: int, channel: int) -> tuple[Float64, int]:
        """Trials x `MEASURES`, and their channel: for `spatial`, the one that sets its scale."""
        if method == "spatial":
            return self.values[method][:, :, component, 0], self.scale_channels[component]
        return self.values[method][:, :, component, channel], channel


def _values(trial: Trial) -> Float64:
    missing = np.full(trial.measures.amplitude_uv.shape, np.nan)
    found = [None if trial.warmup else getattr(trial.measures, name) for name in MEASURES]
    return np.array([missing if each is None else each for each in found], np.float64)


@dataclass(frozen=True)
class Simulation:
    """A response in real EEG. Sizes and delays are trials x components."""

    eeg: Background
    response: Response
    #: Components x channels.
    patterns: Float64
    onsets: Ints
    sizes: Float64
    delays_ms: Float64

    def recording(self, labels: NDArray[np.str_]) -> Recording:
        traces = [
            self.response.trace(self.eeg, self.onsets, self.sizes * only, self.delays_ms)
            for only in np.eye(len(self.patterns))
        ]
        eeg = replace(self.eeg, samples=self.eeg.samples + self.patterns.T @ traces)
        components, tmax = self.response.components, self.response.tmax
        return Recording("simulation", eeg, self.onsets, labels, components, tmax)

    def true_values(self, sizes: Float64, component: int, channel: int) -> Float64:
        """The peak and the window's mean of a noise-free response, band-passed with SciPy."""
        sfreq, window = self.eeg.sfreq, Settings(component=self.response.components).component
        times = np.arange(-3 * sfreq, 3 * sfreq) / sfreq
        parts = [part(times - self.response.max_delay_ms / 2000) for part in self.response.parts]
        band = signal.butter(2, (1, 20), "band", fs=sfreq, output="sos")
        wave = signal.sosfiltfilt(band, (sizes * self.patterns[:, channel]) @ parts)
        wave -= wave[(times >= -0.2) & (times <= 0)].mean()
        own = window[component]
        inside = wave[(1000 * times >= own.from_ms) & (1000 * times <= own.to_ms)]
        return np.array([own.sign * np.max(own.sign * inside), inside.mean()])


def with_montage(eeg: Background) -> Background:
    return Background(MONTAGE, eeg.sfreq, eeg.samples[[eeg.names.index(name) for name in MONTAGE]])


def simulations(responses: list[Response], count: int, seed: int) -> Iterator[Simulation]:
    """They cycle through the responses, six backgrounds, and an SNR of 0.2 and of 1."""
    backgrounds = [truth.eeglab_visual(), *truth.eegmat()]
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        whole, response = backgrounds[number % 6], responses[number % len(responses)]
        eeg = truth.scaled(
            with_montage(whole), response, snr=(0.2, 1.0)[(number + number // 6) % 2]
        )
        patterns = np.tile(truth.fronto_central(MONTAGE), (len(response.parts), 1))
        if response is ODDBALL:
            patterns[2] = 0.6, 0.15, 1.0, 0.4, 0.4, 0.1, 0.7, 0.45
        onsets = eeg.onsets(rng, truth.N_TRIALS, 0.88)
        yield Simulation(eeg, response, patterns, onsets, *response.draw(rng, len(onsets)))
