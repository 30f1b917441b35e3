"""ERP CORE's seven experiments (Kappenman et al. 2021), and the simulator's true effect in each.

The table is written from ERP CORE's own values, and takes nothing from rtstpe's defaults.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Experiment(NamedTuple):
    #: The simulator's traits. With two sites, the left one first, the effect is lateral.
    traits: tuple[str, str]
    sites: tuple[str, ...]
    window_s: tuple[float, float]
    baseline_s: tuple[float, float] = (-0.2, 0.0)
    #: Empty for the average.
    reference: tuple[str, ...] = ("P9", "P10")
    locked_to: str = "stimulus"
    delay_s: float = 0.026


_RESPONSE = {"locked_to": "response", "delay_s": 0.0}
EXPERIMENTS = {
    "n170": Experiment(("face", "car"), ("PO8",), (0.11, 0.15), reference=()),
    "mmn": Experiment(("deviant", "standard"), ("FCz",), (0.125, 0.225), delay_s=0.0),
    "n2pc": Experiment(("left", "right"), ("PO7", "PO8"), (0.2, 0.275)),
    "n400": Experiment(("unrelated", "related"), ("CPz",), (0.3, 0.5)),
    "p3": Experiment(("rare", "frequent"), ("Pz",), (0.3, 0.6)),
    "lrp": Experiment(("left", "right"), ("C3", "C4"), (-0.1, 0.0), (-0.8, -0.6), **_RESPONSE),
    "ern": Experiment(("error", "correct"), ("FCz",), (0.0, 0.1), (-0.4, -0.2), **_RESPONSE),
}


def true_effect(simulator, markers: Sequence[Sequence[int]] | None = None) -> float:
    """The difference wave's mean amplitude in microvolts, with no noise, no eyes and no filter.

    ``markers`` are the samples of each of the two conditions' codes, by default of all trials.
    """
    experiment = EXPERIMENTS[simulator.options.paradigm]
    if markers is None:
        truths = [simulator.truth(trial) for trial in range(simulator.n_trials)]
        lock = experiment.locked_to
        markers = [
            [truth.events[lock][0] for truth in truths if trait in truth.traits]
            for trait in experiment.traits
        ]
    first, second = (true_topography(simulator, samples) for samples in markers)
    difference = {name: first[name] - second[name] for name in first}
    if len(experiment.sites) == 2:
        return (difference[experiment.sites[1]] - difference[experiment.sites[0]]) / 2
    eeg = [channel.name for channel in simulator.info.channels if channel.kind == "eeg"]
    reference = np.mean([difference[name] for name in experiment.reference or eeg])
    return difference[experiment.sites[0]] - reference


def true_topography(simulator, markers: Sequence[int]) -> Mapping[str, float]:
    """Each channel's mean over the window and over those trials, less the baseline's."""
    experiment, rate = EXPERIMENTS[simulator.options.paradigm], simulator.info.sfreq
    baseline, window = (
        np.arange(np.ceil(start), np.floor(stop) + 1, dtype=int)
        for start, stop in rate
        * (np.array([experiment.baseline_s, experiment.window_s]) + experiment.delay_s)
    )
    offsets = np.r_[baseline, window]
    average = np.mean([simulator.brain(marker + offsets) for marker in markers], axis=0)
    means = average[:, len(baseline) :].mean(axis=1) - average[:, : len(baseline)].mean(axis=1)
    return dict(zip(simulator.info.names, means.tolist(), strict=False))
