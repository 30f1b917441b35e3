"""Selective and latency-corrected averages (Quian Quiroga & Garcia 2003, section 5.3)."""

import numpy as np
import pandas as pd

from rtstpe.analysis.study import Condition, Findings
from rtstpe.analysis.waveforms import correlation, mean_of, peaks_of
from rtstpe.arrays import Float64
from rtstpe.model.layout import EpochLayout

MIN_CORRELATION = 0.4
AVERAGES = ("filtered", "denoised", "selective", "latency-corrected")


def selective(condition: Condition) -> Findings:
    layout, study = condition.layout, condition.study
    filtered, denoised = condition.beside_control(), condition.beside_control("fixed")
    averages, by_trial = {}, {}
    columns: dict[str, object] = {}
    for data, prefix in (("trials", ""), ("control", "control_")):
        rows = denoised[data]
        r = correlation(rows, rows.mean(axis=0))
        chosen = r > MIN_CORRELATION
        aligned, shifts_ms = align_peaks(rows, layout, study.peak)
        stacks = (filtered[data], rows, rows[chosen], aligned[chosen & ~np.isnan(shifts_ms)])
        averages[f"{prefix}averages"] = means = np.array([mean_of(stack) for stack in stacks])
        amplitudes, latencies = peaks_of(means, layout)
        columns |= {
            f"{prefix}trials": [len(stack) for stack in stacks],
            f"{prefix}peak_uv": amplitudes[study.peak],
            f"{prefix}latency_ms": latencies[study.peak],
        }
        by_trial[data] = {"r": r, "selected": chosen, "shift_ms": shifts_ms}
    trials = condition.trials()
    numbers = trials.numbers[trials.good[:, study.channel]]
    return {
        "control": condition.pool.control[1],
        "summary": pd.DataFrame({"average": AVERAGES, **columns}),
        "selection": pd.DataFrame({"trial": numbers, **by_trial["trials"]}),
        **averages,
    }


def align_peaks(rows: Float64, layout: EpochLayout, peak: int) -> tuple[Float64, Float64]:
    """Shift each row (trials x samples) so that its peak lies at the average's latency.

    Returns the shifted rows and the shifts in ms. Samples from beyond the epoch are NaN.
    """
    shifts_ms = peaks_of(rows.mean(axis=0), layout)[1][peak] - peaks_of(rows, layout)[1][peak]
    times = layout.times * 1000
    aligned = [
        np.interp(times - shift, times, row, left=np.nan, right=np.nan)
        for row, shift in zip(rows, shifts_ms, strict=True)
    ]
    return np.array(aligned), shifts_ms
