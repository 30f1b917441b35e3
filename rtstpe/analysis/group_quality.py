"""Each subject's data quality, and who stands out from the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Bools, Float64
from rtstpe.model.trial_set import TrialSet
from rtstpe.storage.stored_run import StoredRun

#: A channel is listed as bad if it was so for this share of the recording, or of the trials.
_BAD_SHARE = 0.2
_FAULTS = ("flat", "saturated", "noisy", "missing", "marked", "digital")
#: The usual limit for a z-score from the median and the median absolute deviation (MAD).
OUTLIER_Z, _MAD_TO_SD = 3.5, 1.4826
_FEWEST_TO_COMPARE = 3


class Quality(NamedTuple):
    """A row of group-quality.csv, less the outliers. Numbers are NaN where they are unknown."""

    subject: str
    runs: int
    #: Accepted trials, and their share of the markers that met a condition.
    trials: int
    kept_share: float
    #: The accepted trials of the condition that has the fewest.
    fewest_trials: int
    #: Of the first contrast's first component at the site, or else of the largest condition's.
    effect_uv: float
    sme_uv: float
    blink_share: float
    bad_channels: tuple[str, ...]


def quality_of(
    subject: str,
    run: StoredRun,
    trials: TrialSet,
    groups: Sequence[Sequence[str]],
    effect: Float64,
) -> Quality:
    """``groups`` hold pooled conditions. ``effect`` is a mean amplitude and its SME."""
    outcomes = [each for each in run.outcomes if each.outcome != "unmatched"]
    blinks = [each.blink for each in outcomes if each.blink is not None]
    faulty = [
        name
        for name, shares in run.summary["quality"].items()
        if max(shares.get(fault, 0) for fault in _FAULTS) >= _BAD_SHARE
    ]
    absent = np.array(trials.layout.channels)[(~trials.good).mean(axis=0) >= _BAD_SHARE].tolist()
    return Quality(
        subject,
        runs=len(run.summary.get("runs", ())) or 1,
        trials=len(trials.numbers),
        kept_share=sum(each.outcome == "accepted" for each in outcomes) / len(outcomes),
        fewest_trials=min(int(np.isin(trials.conditions, group).sum()) for group in groups),
        effect_uv=float(effect[0]),
        sme_uv=float(effect[1]),
        blink_share=float(np.mean(blinks)) if blinks else np.nan,
        bad_channels=tuple(dict.fromkeys([*faulty, *absent])),
    )


def outliers(rows: Sequence[Quality]) -> dict[str, Bools]:
    """For some fields, the subjects that stand out in it.

    Each has a least spread, or a group that happens to be alike would make outliers of trifles.
    """

    def values(field: str) -> Float64:
        return np.array([getattr(row, field) for row in rows], float)

    sme, kept, fewest = values("sme_uv"), values("kept_share"), values("fewest_trials")
    usual_sme = float(np.median(known)) if len(known := sme[np.isfinite(sme)]) else 0.0
    effect = values("effect_uv")
    return {
        "kept_share": (_robust_z(kept, 0.05) < -OUTLIER_Z) | (kept < 0.5),
        "fewest_trials": _robust_z(np.log(fewest + 1), 0.2) < -OUTLIER_Z,
        "effect_uv": (np.abs(_robust_z(effect, usual_sme)) > OUTLIER_Z) | np.isnan(effect),
        # Too little noise is a fault too: a wrong unit, or bridged electrodes.
        "sme_uv": np.abs(_robust_z(np.log(np.maximum(sme, 1e-12)), 0.2)) > OUTLIER_Z,
        "blink_share": _robust_z(values("blink_share"), 0.08) > OUTLIER_Z,
        "bad_channels": _robust_z(np.array([len(r.bad_channels) for r in rows]), 0.7) > OUTLIER_Z,
    }


def _robust_z(values: Float64, least_sd: float) -> Float64:
    known = values[np.isfinite(values)]
    if len(known) < _FEWEST_TO_COMPARE:
        return np.zeros(len(values))
    centre = np.median(known)
    spread = max(_MAD_TO_SD * float(np.median(np.abs(known - centre))), least_sd, 1e-12)
    scores: Float64 = (values - centre) / spread
    return scores
