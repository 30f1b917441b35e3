"""The measures of `rtstpe.denoise`, as the table that measures.csv holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rtstpe.arrays import Bools
from rtstpe.model.results import FLAG_NAMES, Measures
from rtstpe.model.trial_set import TrialSet
from rtstpe.numerics.linear_measures import LinearMeasures
from rtstpe.numerics.peaks import measure_peaks
from rtstpe.storage.tables import MEASURE_NAMES


def batch_measures(given: TrialSet, denoised: TrialSet) -> list[Measures]:
    """The peaks of the denoised trials, and the linear measures of the given ones, as in a run."""
    linear = LinearMeasures(given.layout, len(given.layout.channels))
    epochs = [given.epoch(row) for row in range(len(given))]
    for epoch in epochs:
        linear.learn(epoch.data, epoch.good)
    return [
        replace(
            measure_peaks(np.ascontiguousarray(trial), given.layout, epoch.good),
            **linear.measure_left_out(epoch.data, epoch.good)._asdict(),
        )
        for epoch, trial in zip(epochs, denoised.data, strict=True)
    ]


def measures_table(
    given: TrialSet, channels: tuple[str, ...], by_row: Mapping[int, Measures], warmup: Bools
) -> Any:
    """A DataFrame with a row for each measured trial, channel and component."""
    import pandas as pd

    rows, components = sorted(by_row), [each.name for each in given.layout.components]
    labels = pd.MultiIndex.from_product(
        [rows, channels, components], names=["trial", "channel", "component"]
    )
    table = labels.to_frame(index=False)
    table.insert(1, "condition", given.conditions[table["trial"]])
    missing = np.full((len(components), len(channels)), np.nan, np.float32)
    for name in (*MEASURE_NAMES, "flag"):
        found = (getattr(by_row[row], name) for row in rows)
        table[name] = np.ravel([(missing if each is None else each).T for each in found])
    return table.assign(flag=FLAG_NAMES[table["flag"]], warmup=warmup[table["trial"]])
