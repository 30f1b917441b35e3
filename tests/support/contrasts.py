"""Runs with two conditions whose responses are known, and their final tables."""

import numpy as np
import pandas as pd

from rtstpe import Settings
from rtstpe.core.batch import core_for
from rtstpe.core.slow_work import InlineLane, drive
from tests.support.synthetic import interleaved, recording, regular, stream

INFO = stream(2, 250.0, trigger=True)
SETTINGS = {
    "event": {"a": 1, "b": 2},
    "contrast": "d=a - b",
    "component": "N100:neg:60:140",
    "methods": (),
    "reject": "off",
}


def session(sizes, labels, *, noise=5.0, delays=0, changes=(), chunk=250, interval=250):
    """A bump of each size, by default 1 s apart. ``changes`` holds (next trial, item)."""
    onsets = 250 + interval * np.arange(len(labels))
    length = onsets[-1] / 250 + 2
    data = recording(INFO, length, onsets + delays, noise=noise, amplitude=sizes, codes=0)
    data[onsets, -1] = data[onsets + 1, -1] = labels
    placed = [(onsets[trial], item) for trial, item in changes]
    return interleaved(regular(INFO, data, chunk), placed)


class Finished:
    """The core after these items, with its results and its final tables."""

    def __init__(self, items, **settings):
        self.core = core = core_for(INFO, Settings(**{**SETTINGS, **settings}))
        steps = (
            step for item in [*items, None] for step in (core.step(item) if item else core.end())
        )
        self.results = list(drive(steps, core, InlineLane()))
        self.final, self.summary = core.final_averages(), core.summary()
        assert not self.summary["failures"]
        self.averages = pd.DataFrame(self.final.averages).set_index(["condition", "channel"])

    def row(self, measure, method="filtered", channel="Cz"):
        wanted = method, channel, measure
        return next(r for r in self.final.contrasts if (r.method, r.channel, r.measure) == wanted)
