"""In-phase and out-of-phase trials, and their partial averages (Zouridakis & Iyer)."""

import numpy as np
import pandas as pd

from rtstpe.analysis.study import Condition, Findings
from rtstpe.analysis.waveforms import mean_of, peaks_of
from rtstpe.arrays import Bools
from rtstpe.methods.iica.method import IICA
from rtstpe.model.trial_set import TrialSet
from rtstpe.numerics import peaks


def in_phase(trials: TrialSet, peak: int) -> Bools:
    """trials x channels: the component has the sign of the average's."""
    start, stop = map(int, trials.layout.component_spans[peak, :2])
    average, data = np.nan_to_num(trials.average()), np.ascontiguousarray(trials.data)
    return np.array([peaks.in_phase(trial, average, start, stop) for trial in data])


def phase(condition: Condition) -> Findings:
    layout, study = condition.layout, condition.study
    summary = []
    for method in ("filtered", IICA.name):
        at_channel = condition.trials(method).only(study.channel)
        for data, trials in (("trials", at_channel), ("control", condition.control(method))):
            same = in_phase(trials, study.peak)
            partial = np.vstack([trials.average(same), trials.average(~same)])
            amplitudes = peaks_of(partial, layout)[0][study.peak]
            opposite = -peaks_of(-partial[1], layout)[0][study.peak, 0]
            summary.append(
                {
                    "data": data,
                    "method": method,
                    "in_phase_share": same[trials.good].mean(),
                    "in_phase_peak_uv": amplitudes[0],
                    "out_of_phase_peak_uv": opposite,
                }
            )
    trials = condition.trials(IICA.name)
    same = in_phase(trials, study.peak)
    counts = {
        "in_phase": (same & trials.good).sum(axis=0),
        "out_of_phase": (~same & trials.good).sum(axis=0),
        "in_phase_share": mean_of(np.where(trials.good, same, np.nan)),
    }
    rows, channels = np.nonzero(trials.good)
    split = {
        "trial": trials.numbers[rows],
        "channel": np.array(layout.channels, object)[channels],
        "in_phase": same[rows, channels],
    }
    return {
        "control": condition.pool.control[1],
        "summary": pd.DataFrame(summary),
        "channels": pd.DataFrame({"channel": layout.channels, **counts}),
        "split": pd.DataFrame(split),
        "in_phase_average": trials.average(same),
        "out_of_phase_average": trials.average(~same),
    }
