"""Hands simulated trials to `rtstpe.analyze`, as a user would."""

from collections.abc import Mapping
from typing import Any

import mne

import rtstpe
from benchmarks import paper_simulation as paper
from rtstpe.arrays import Float64


def findings_of(
    analysis: str, trials: Float64, sites: Mapping[str, Float64], tmin: float = -0.2, **options: Any
) -> dict[str, Any]:
    """One analysis of trials x channels x samples, in microvolts, at the named positions."""
    info = mne.create_info(list(sites), paper.SFREQ, "eeg")
    info.set_montage(mne.channels.make_dig_montage(dict(sites), coord_frame="head"))
    epochs = mne.EpochsArray(trials * 1e-6, info, tmin=tmin, verbose="error")
    result = rtstpe.analyze(epochs, analysis, progress=False, **options)
    return next(iter(result["analyses"][analysis].values()))
