"""The public ERP recordings, each with its stimuli, their conditions and its main component."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.io import loadmat

from benchmarks.harness import DATA
from benchmarks.single_trial_accuracy_truth import Background, eeglab_visual
from rtstpe.arrays import Ints

ERP = DATA / "erp"
_MUSE = ("TP9", "AF7", "AF8", "TP10")
_INVADERS = "F7 F3 F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


@dataclass(frozen=True)
class Recording:
    name: str
    eeg: Background
    #: Sample numbers, and the condition of each.
    onsets: Ints
    labels: NDArray[np.str_]
    components: tuple[str, ...]
    tmax: float = 0.8

    def where(self, chosen: Any) -> "Recording":
        return replace(self, onsets=self.onsets[chosen], labels=self.labels[chosen])


def spellers() -> Iterator[Recording]:
    """The P300 spellers of g.tec and OpenViBE."""
    for path in sorted((ERP / "gtec_p300").glob("*.mat")):
        content = loadmat(path, squeeze_me=True)
        names = tuple(f"E{number}" for number in range(1, 9))
        eeg = Background(names, float(content["fs"]), content["y"].T)
        onsets = np.flatnonzero(content["trig"])
        yield _oddball(f"gtec_p300 {path.stem}", eeg, onsets, content["trig"][onsets] == 1)
    raw = mne.io.read_raw_gdf(ERP / "openvibe_p300/data_sample_8ch.gdf", verbose="error")
    events, _ = mne.events_from_annotations(raw, {"33285": 1, "33286": 0}, verbose="error")
    eeg = Background(tuple(raw.ch_names), raw.info["sfreq"], raw.get_data(units="uV"))
    yield _oddball("openvibe_p300", eeg, events[:, 0], events[:, 2] == 1)


@cache
def recordings() -> list[Recording]:
    return [_visual(), *spellers(), _invaders(), *_headband()]


def _oddball(name: str, eeg: Background, onsets: Ints, targets: Any) -> Recording:
    return Recording(name, eeg, onsets, np.where(targets, "target", "other"), ("P300:pos:250:500",))


def _visual() -> Recording:
    raw = mne.io.read_raw_eeglab(ERP / "eeglab_visual/eeglab_data.set", verbose="error")
    onsets = mne.events_from_annotations(raw, {"square": 1}, verbose="error")[0][:, 0]
    components = "N170:neg:120:220", "P300:pos:300:550"
    labels = np.full(len(onsets), "square")
    return Recording("eeglab_visual", eeglab_visual(), onsets, labels, components)


def _invaders() -> Recording:
    with np.load(ERP / "brain_invaders_2012/subject_01_session_01.npz") as content:
        data, codes = content["data"], content["stim"].ravel()
    eeg, onsets = Background(tuple(_INVADERS.split()), 128.0, data[:, :16].T), np.flatnonzero(codes)
    return _oddball("brain_invaders_2012", eeg, onsets, codes[onsets] == 2)


def _headband() -> Iterator[Recording]:
    """Each experiment's first runs, joined end to end. The artefact at a joint is rejected."""
    for name, labels, component in (
        ("muse_auditory_oddball", ("standard", "target"), "P300:neg:300:500"),
        ("muse_n170", ("house", "face"), "N170:neg:130:250"),
    ):
        table = pd.concat(map(pd.read_csv, sorted((ERP / name).glob("*.csv"))[:3]))
        eeg, codes = Background(_MUSE, 256.0, table[list(_MUSE)].to_numpy().T), table["Marker0"]
        onsets = np.flatnonzero(codes)
        yield Recording(name, eeg, onsets, np.take(labels, codes.iloc[onsets] - 1), (component,))
