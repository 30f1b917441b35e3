"""The four batch denoisers, each scored beside its stimulus-free control."""

import numpy as np
import pandas as pd

from rtstpe.analysis.denoised import fixed_windows
from rtstpe.analysis.study import Condition, Findings
from rtstpe.analysis.waveforms import correlation, mean_of, noise_reduction, peaks_of, spread_of
from rtstpe.arrays import Float64
from rtstpe.methods.iica.method import IICA
from rtstpe.methods.wavelet.method import WAVELET
from rtstpe.methods.wiener.method import WIENER


def iica(condition: Condition) -> Findings:
    findings = _denoising(condition, IICA.name)
    batch, channel = condition.pool.denoised(IICA.name), condition.study.channel
    control = condition.pool.denoised(IICA.name, control=True)
    findings["channels"] = findings["channels"].assign(
        passes=batch.passes, converged=batch.converged
    )
    passes, settings = int(batch.passes[channel]), condition.study.settings
    ending = (
        f"The NRF changed by under {condition.study.stop_change:g} in pass {passes}."
        if batch.converged[channel]
        else f"Stopped at the cap, after pass {passes}."
    )
    if batch.converged.any():
        ending += (
            f" The stopping rule ended {batch.converged.sum()} of {len(batch.passes)} "
            "channels, and can "
            "do so by chance; --stop-change 0 turns it off."
        )
    return findings | {
        "note": ending,
        "cap": settings.iica_passes,
        "threshold": settings.iica_threshold,
        "nrf": batch.nrf,
        "control_nrf": control.nrf[:, 0],
    }


def wavelet(condition: Condition) -> Findings:
    settings = condition.study.settings
    note = f"Wavelet {settings.wavelet}, rule '{settings.wavelet_rule}'."
    return _denoising(condition, WAVELET.name) | {"note": note}


def fixed(condition: Condition) -> Findings:
    findings, settings = _denoising(condition, "fixed"), condition.study.settings
    windows = [str(window) for window in fixed_windows(condition.layout, settings)]
    note = f"Wavelet {settings.wavelet}, coefficients {', '.join(windows)}."
    return findings | {"note": note, "windows": windows}


def wiener(condition: Condition) -> Findings:
    return _denoising(condition, WIENER.name)


def _denoising(condition: Condition, method: str) -> Findings:
    layout, peak = condition.layout, condition.study.peak
    filtered, trials = condition.trials(), condition.trials(method)
    before, after = condition.beside_control(), condition.beside_control(method)
    summary = []
    for data, rows in after.items():
        amplitudes, latencies = (values[peak] for values in peaks_of(rows, layout))
        peaks = {"mean_peak_uv": mean_of(amplitudes), "latency_sd_ms": spread_of(latencies)}
        summary.append({"data": data, **_scores(before[data], rows), **peaks})
    channels = [
        {"channel": name, **_scores(filtered.rows(index), trials.rows(index))}
        for index, name in enumerate(layout.channels)
    ]
    return {
        "control": condition.pool.control[1],
        "summary": pd.DataFrame(summary),
        "channels": pd.DataFrame(channels),
        "trials": trials.data,
        "good": trials.good,
        "average": trials.average(),
        "channel_trials": after["trials"].astype(np.float32),
        "control_trials": after["control"].astype(np.float32),
    }


def _scores(before: Float64, after: Float64) -> dict[str, float]:
    if not len(after):
        return dict.fromkeys(("nrf", "r_mean_before", "r_mean"), np.nan)
    return {
        "nrf": noise_reduction(before, after),
        "r_mean_before": float(correlation(before, before.mean(axis=0)).mean()),
        "r_mean": float(correlation(after, after.mean(axis=0)).mean()),
    }
