"""Made-up items and results for the tests of storage."""

import errno
import sys
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from rtstpe.config.settings import Settings
from rtstpe.model.items import Channel, Chunk, ReadyEpoch, StreamInfo
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Measures, Outcome, Trial
from rtstpe.replay.run_folder import open_run_folder
from rtstpe.storage.recorder import Recorder
from rtstpe.storage.writer import ResultWriter
from rtstpe.stream.source import Address

INFO = StreamInfo(
    sfreq=250.0,
    channels=(
        Channel("Cz", "eeg", (0.001, 0.02, 0.1)),
        Channel("VEOG", "eog"),
        Channel("Status", "trigger"),
    ),
    name="Amplifier",
    device="biosemi",
    trigger_channel="Status",
    trigger_mask=0xFFFF,
    marker_stream="Stimuli",
    live=True,
)
LAYOUT = EpochLayout(
    ("Fz", "Cz", "X1"), 250.0, -0.2, 176, Settings().component, ((0, 0.06, 0.08), (0, 0, 0.1), None)
)


def chunks(sizes, info=INFO, start=100.0):
    random = np.random.default_rng(0)
    for size in sizes:
        stamps = start + np.arange(size) / info.sfreq + random.normal(0, 1e-3)
        start += size / info.sfreq
        yield Chunk(random.normal(0, 20, (size, len(info.channels))).astype(np.float32), stamps)


def record(path, items, info=INFO):
    recorder = Recorder(path, info)
    for item in items:
        recorder.write(item)
    recorder.close()
    assert recorder.failure is None
    return path


def opened(path, **settings):
    return open_run_folder(Address.parse(str(path)), Settings(**settings))


def replayed(path, **settings):
    with opened(path, **settings) as source:
        return list(source)


def bits(items):
    """Items in a form that is equal only if every bit is."""
    return [
        [(v.dtype, v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in astuple(item)]
        if isinstance(item, Chunk | ReadyEpoch)
        else repr(item)
        for item in items
    ]


def outcome(number, condition="tone", name="accepted", reason=""):
    return Outcome(number, condition, 500.1 + number, 1.1 + number, name, reason)


def trial(number, method="filtered", condition="tone", layout=LAYOUT, **changes):
    random = np.random.default_rng([number, len(method)])
    channels = ("spatial",) if method == "spatial" else layout.channels
    measures = random.normal(0, 50, (4, 2, len(channels))).astype(np.float32)
    fields = {
        "trial": number,
        "condition": condition,
        "onset": 500.1 + number,
        "onset_s": 1.1 + number,
        "method": method,
        "data": random.normal(0, 10, (len(channels), layout.n_times)).astype(np.float32),
        "channels": channels,
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "components": ("N100", "P200"),
        "measures": Measures(*measures[: 4 if method in ("template", "spatial") else 2]),
        "warmup": number < 2,
    }
    return Trial(**{**fields, **changes})


def write_run(folder, results, layout=LAYOUT, live=False, summary=None, **settings):
    folder.mkdir(exist_ok=True)
    writer = ResultWriter(folder, Settings(**settings), layout, live=live)
    for result in results:
        writer.write(result)
    writer.close(summary or {})
    assert writer.failure is None
    return folder


@contextmanager
def open_in_excel(path):
    """Windows refuses to move, replace or remove an open file. Elsewhere that is imitated."""
    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        for name in ("rename", "replace", "unlink") if sys.platform != "win32" else ():

            def refusing(self, *others, call=getattr(Path, name), **keywords):  # noqa: B008
                if path in (self, *others):
                    error = PermissionError(errno.EACCES, "Access is denied", str(path))
                    error.winerror = 32
                    raise error
                return call(self, *others, **keywords)

            patch.setattr(Path, name, refusing)
        yield
