"""How much averages of random subsets of the trials differ (Jervis et al., section 2.2)."""

import numpy as np
import pandas as pd

from rtstpe.analysis.study import Condition, Findings
from rtstpe.analysis.waveforms import mean_of, peaks_of, spread_of

SUBSETS = 10
SUBSET_TRIALS = 40


def subaverages(condition: Condition) -> Findings:
    layout, study = condition.layout, condition.study
    rows = condition.trials().rows(study.channel)
    size = min(SUBSET_TRIALS, len(rows) // 2)
    rng = np.random.default_rng(study.settings.seed)
    averages = np.array([rng.choice(rows, size, replace=False).mean(0) for _ in range(SUBSETS)])
    amplitudes, latencies = (values.T for values in peaks_of(averages, layout))
    names = [component.name for component in layout.components]
    summary = {
        "component": names,
        "mean_uv": mean_of(amplitudes),
        "sd_uv": spread_of(amplitudes),
        "lowest_uv": np.fmin.reduce(amplitudes),
        "highest_uv": np.fmax.reduce(amplitudes),
        "mean_latency_ms": mean_of(latencies),
        "latency_sd_ms": spread_of(latencies),
    }
    peaks = {
        "subset": np.repeat(np.arange(SUBSETS), len(names)),
        "component": names * SUBSETS,
        "amplitude_uv": amplitudes.ravel(),
        "latency_ms": latencies.ravel(),
    }
    return {
        "note": f"{SUBSETS} random sets of {size} of the {len(rows)} trials.",
        "summary": pd.DataFrame(summary),
        "peaks": pd.DataFrame(peaks),
        "averages": averages,
    }
