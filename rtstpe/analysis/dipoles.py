"""A component's sources as two mirrored moving dipoles (Zouridakis & Iyer)."""

import numpy as np
import pandas as pd
from scipy.signal import argrelmax

from rtstpe.analysis.head_model import SphericalHead
from rtstpe.analysis.mirrored_pair import MIRROR, MirroredPair
from rtstpe.analysis.phase import in_phase
from rtstpe.analysis.study import Condition, Findings
from rtstpe.arrays import Bools, Float64, Ints
from rtstpe.errors import InputError
from rtstpe.methods.batch import MIN_TRIALS
from rtstpe.methods.iica.method import IICA
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import positions_of

#: A pair has nine free parameters, so it would fit any map from only a few more electrodes.
MIN_ELECTRODES = 16
#: The pair is fitted at the peak, and at these times from it.
_OFFSETS_MS = np.arange(-20, 21, 4)


def usable_electrodes(condition: Condition) -> Bools:
    """The good channels with a position. Raises `InputError` if they are too few."""
    good = condition.trials().good.any(axis=0)
    used: Bools = good & ~np.isnan(positions_of(condition.layout)[:, 0])
    if used.sum() < MIN_ELECTRODES:
        remedy = (
            "Give their positions with --montage NAME or --montage FILE."
            if good.sum() >= MIN_ELECTRODES
            else "Process a recording with more channels."
        )
        raise InputError(
            f"It needs {MIN_ELECTRODES} good channels with positions. There are {good.sum()} "
            f"good ones, {used.sum()} with a position. {remedy}"
        )
    return used


def dipoles(condition: Condition) -> Findings:
    layout, peak, used = condition.layout, condition.study.peak, usable_electrodes(condition)
    head = SphericalHead(positions_of(layout)[used])
    averages = {"filtered": condition.trials().average()}
    if len(condition.trials()) >= MIN_TRIALS:
        cleaned = condition.trials(IICA.name)
        same = in_phase(cleaned, peak)
        averages[IICA.name] = cleaned.average()
        averages["in-phase"] = cleaned.average(same)
        averages["out-of-phase"] = cleaned.average(~same)
    at_peak = strongest_sample(averages["filtered"][used], layout, peak)
    samples = at_peak + np.round(_OFFSETS_MS * layout.sfreq / 1000).astype(np.int64)
    samples = np.unique(samples.clip(0, layout.n_times - 1))
    pair = MirroredPair(head)
    fits = [
        _path(pair, head, average[used], samples, layout).assign(average=name)
        for name, average in averages.items()
        if _can_be_fitted(average[used][:, samples])
    ]
    if not fits:
        raise InputError("The average is the same on all channels. Check the recording.")
    paths = pd.concat(fits, ignore_index=True)
    paths = paths[["average", *paths.columns[:-1]]]
    summary = paths[(paths["side"] == "right") & (paths["time_ms"] == layout.times[at_peak] * 1000)]
    shown = ["average", "time_ms", "x_mm", "y_mm", "z_mm", "goodness", "at_limit", "electrodes"]
    return {
        "note": (
            "The right dipole at the peak, from the centre of the 10 cm model head; the left one "
            f"mirrors it. The electrodes lie on a sphere of radius {head.radius * 100:.1f} cm."
        ),
        "summary": summary[shown].reset_index(drop=True),
        "paths": paths,
        "sphere_centre_mm": (head.centre * 1000).tolist(),
        "sphere_radius_mm": head.radius * 1000,
    }


def strongest_sample(average: Float64, layout: EpochLayout, peak: int) -> int:
    """The sample of the highest local maximum of global field power in the window.

    The window's edge counts only if there is no such maximum, since the next component rises there.
    """
    power, component = average.std(axis=0), layout.components[peak]
    window = np.arange(layout.n_times)[layout.window(component.from_ms, component.to_ms)]
    maxima = np.intersect1d(argrelmax(power)[0], window)
    candidates = maxima if maxima.size else window
    return int(candidates[power[candidates].argmax()])


def _can_be_fitted(maps: Float64) -> bool:
    """A partial average lacks the channels that have no trial of its phase."""
    known = maps[~np.isnan(maps[:, 0])]
    return len(known) >= MIN_ELECTRODES and bool(np.ptp(known, axis=0).any())


def _path(
    pair: MirroredPair, head: SphericalHead, average: Float64, samples: Ints, layout: EpochLayout
) -> pd.DataFrame:
    known = ~np.isnan(average[:, 0])
    samples = samples[np.ptp(average[known][:, samples], axis=0) > 0]
    fit = pair.fit(average[:, samples].T)
    sides = []
    for index, (side, place) in enumerate(
        {"right": fit.position, "left": fit.position * MIRROR}.items()
    ):
        vectors = {
            "{}_mm": place * 1000,
            "head_{}_mm": head.in_head_frame(place) * 1000,
            "moment_{}_nam": fit.moments[:, index],
        }
        columns = {
            name.format(axis): values
            for name, vector in vectors.items()
            for axis, values in zip("xyz", vector.T, strict=True)
        }
        quality = {"goodness": fit.goodness, "at_limit": fit.at_limit, "electrodes": known.sum()}
        times = layout.times[samples] * 1000
        sides.append(pd.DataFrame({"time_ms": times, "side": side, **columns, **quality}))
    return pd.concat(sides)
