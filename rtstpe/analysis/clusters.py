"""Jervis et al.'s procedure: single-trial components, their clusters, and the peaks they make."""

import numpy as np
import pandas as pd

from rtstpe.analysis import back_projection as steps
from rtstpe.analysis.extra import require
from rtstpe.analysis.k_means import two_stages
from rtstpe.analysis.study import Condition, Findings
from rtstpe.analysis.waveforms import mean_of, peaks_of
from rtstpe.arrays import Float64
from rtstpe.errors import InputError
from rtstpe.model.trial_set import TrialSet


def check_clusters(condition: Condition) -> None:
    condition.need_trials()
    good = condition.trials().good
    most = int(good[good[:, condition.study.channel]].sum(axis=1).max())
    if most < steps.MIN_CHANNELS:
        raise InputError(
            f"It needs {steps.MIN_CHANNELS} good channels to unmix, and there are {most}. "
            "Process more of them with --channels."
        )
    steps.sides_of(steps.response_interval(condition.layout), condition.layout)
    require("sklearn")


def clusters(condition: Condition) -> Findings:
    layout, study, trials = condition.layout, condition.study, condition.trials()
    found = steps.back_project(trials, study.channel, study.progress)
    selected = steps.in_response(found.waveform, layout)
    if not selected.any():
        raise InputError("No component varies most after the stimulus. Check the event codes.")
    noisy, large = steps.artifacts(found.waveform, selected)
    kept = selected & ~noisy & ~large

    interval = steps.response_interval(layout)
    at = interval.start + np.abs(found.waveform[:, interval]).argmax(axis=1)
    peaks, latencies = found.waveform[np.arange(len(at)), at], layout.times[at] * 1000
    labels = np.zeros((2, len(at)), np.int64)
    labels[:, kept] = two_stages(
        peaks[kept], latencies[kept], found.pattern[kept], study.settings.seed
    )
    statuses = np.select([~selected, noisy, large], ["outside", "crossings", "peak"], "kept")
    components = pd.DataFrame(
        {
            "trial": trials.numbers[found.row],
            "fate": statuses,
            "peak_uv": peaks,
            "latency_ms": latencies,
            "cluster": labels[0],
            "group": labels[1],
        }
    )
    members = components[kept].groupby(["cluster", "group"])
    rebuilt, good = trials.data.copy(), np.zeros_like(trials.good)
    for row in np.unique(found.row):
        own, good[row] = kept & (found.row == row), trials.good[row]
        rebuilt[row, good[row]] = (found.pattern[own].T @ found.source[own])[good[row]]
    groups = _groups(components[kept])
    note = (
        f"Of {len(kept)} components, {selected.sum()} vary most in the response, and "
        f"{(noisy | large).sum()} of those were rejected. The rest form {labels[0].max()} "
        f"clusters with {len(groups)} groups."
    )
    if found.unconverged:
        note += f" Infomax stopped at its cap of steps in {found.unconverged} trials."
    return {
        "note": note,
        "groups": groups,
        "components": components,
        "waveforms": found.waveform.astype(np.float32),
        "patterns": found.pattern.astype(np.float32),
        "group_patterns": np.array([found.pattern[own.index].mean(0) for _, own in members]),
        "trials": rebuilt,
        "good": good,
        **_polarity_counts(components[kept], trials.only(study.channel)),
    }


def _groups(kept: pd.DataFrame) -> pd.DataFrame:
    described = kept.assign(size=kept["peak_uv"].abs(), positive=kept["peak_uv"] > 0)
    return described.groupby(["cluster", "group"], as_index=False).agg(
        components=("trial", "size"),
        trials=("trial", "nunique"),
        positive_share=("positive", "mean"),
        absolute_peak_uv=("size", "mean"),
        peak_sd_uv=("size", "std"),
        latency_ms=("latency_ms", "mean"),
        latency_sd_ms=("latency_ms", "std"),
    )


def peak_bins(average: Float64, trials: TrialSet) -> tuple[Float64, float]:
    """The average's peak latencies, and the bins' width: the least distance between two, in ms."""
    latencies = peaks_of(average, trials.layout)[1][:, 0]
    gaps = np.diff(np.unique(latencies[~np.isnan(latencies)]))
    narrowest = min(component.to_ms - component.from_ms for component in trials.layout.components)
    return latencies, float(gaps.min()) if gaps.size else narrowest


def _polarity_counts(kept: pd.DataFrame, trials: TrialSet) -> Findings:
    """Count positive and negative components in a bin around each peak; average their trials."""
    latencies, width = peak_bins(trials.average(), trials)
    counts, averages = [], []
    for component, latency in zip(trials.layout.components, latencies, strict=True):
        inside = kept[kept["latency_ms"].between(latency - width / 2, latency + width / 2, "left")]
        positive, negative = inside[inside["peak_uv"] > 0], inside[inside["peak_uv"] < 0]
        counts.append(
            {
                "component": component.name,
                "latency_ms": latency,
                "bin_ms": width,
                "positive": len(positive),
                "negative": len(negative),
                "positive_uv": positive["peak_uv"].sum(),
                "negative_uv": negative["peak_uv"].abs().sum(),
                "difference_uv": inside["peak_uv"].sum(),
            }
        )
        masks = (np.isin(trials.numbers, own["trial"]) for own in (positive, negative))
        averages.append([mean_of(trials.data[rows, 0].astype(np.float64)) for rows in masks])
    return {"summary": pd.DataFrame(counts), "signed_averages": np.array(averages)}
