"""A simulated P3 study as mne-bids writes it, and its grand average by MNE alone."""

import mne
import mne_bids
import numpy as np
import pandas as pd

from rtstpe.run.opening import open_source
from tests.support.erp_core import true_topography

RARE = (11, 22, 33, 44, 55)
#: The batch's options, and below them the same processing in MNE's terms.
OPTIONS = (
    *("--paradigm", "p3", "--mode", "batch", "--methods", "filtered", "--blinks", "keep"),
    *("--reference", "none", "--reject", "off", "--event", "rare", "--event", "frequent"),
    *("--contrast", "P3=rare - frequent"),
)
_IIR = {"order": 2, "ftype": "butter", "output": "sos"}
DELAY_S = 0.026


def write_subject(root, number, *, trials=20, query="", bad=(), change=None, **entities):
    """Two runs, which are the halves of a simulated session. Gives the true effect at Pz in µV.

    ``change`` may alter each run's raw and its table of events.
    """
    defaults = {"channels": 6, "rate": 128, "blinks": 0, "saccades": 0, "eog": "off"}
    options = "&".join(f"{key}={value}" for key, value in defaults.items())
    address = f"sim://?paradigm=p3&interval=1.1&{options}&seed={number}&trials={2 * trials}&{query}"
    with open_source(address) as simulator:
        data = np.concatenate([chunk.data for chunk in simulator])[:, :-1].T
        channels, rate = simulator.info.channels[:-1], simulator.info.sfreq
        truths = [simulator.truth(trial) for trial in range(2 * trials)]
        rare, frequent = (
            true_topography(simulator, [each.sample for each in truths if trait in each.traits])
            for trait in ("rare", "frequent")
        )
    info = mne.create_info([c.name for c in channels], rate, [c.kind for c in channels])
    info.set_montage("standard_1005", on_missing="ignore", verbose="error")
    half = truths[trials].sample - round(0.25 * rate)
    for run, (start, stop) in enumerate(((0, half), (half, data.shape[1])), 1):
        raw = mne.io.RawArray(1e-6 * data[:, start:stop], info, verbose="error")
        raw.info["bads"] = list(bad)
        own = [truth for truth in truths if start <= truth.sample < stop]
        events = pd.DataFrame(
            {
                "onset": [(each.sample - start + round(DELAY_S * rate)) / rate for each in own],
                "duration": 0.0,
                "trial_type": ["rare" if each.code in RARE else "frequent" for each in own],
                "letter": ["ABCDE"[each.code % 10 - 1] for each in own],
            }
        )
        raw, events = change(run, raw, events) if change else (raw, events)
        path = mne_bids.BIDSPath(
            f"{number:02}", **{"task": "p3"} | entities, run=run, datatype="eeg", root=root
        )
        options = {"format": "BrainVision", "allow_preload": True, "overwrite": True}
        path = mne_bids.write_raw_bids(raw, path, **options, verbose="error")
        table = path.copy().update(suffix="events", extension=".tsv").fpath
        events.to_csv(table, sep="\t", index=False, na_rep="n/a")
    return rare["Pz"] - frequent["Pz"]


def mne_averages(root, subject):
    """A subject's averages and difference wave, with NaN on a bad channel."""
    with mne.use_log_level("error"):
        paths = mne_bids.find_matching_paths(root, subject, suffixes="eeg", extensions=".vhdr")
        runs = []
        for path in paths:
            raw = mne_bids.read_raw_bids(path).load_data()
            bads, raw.info["bads"] = raw.info["bads"], []
            raw.filter(0.1, 30, method="iir", iir_params=_IIR)
            events, codes = mne.events_from_annotations(raw, {"rare": 1, "frequent": 2})
            runs.append(mne.Epochs(raw, events, codes, -0.2, 0.8, (-0.2, 0), "eeg", True))
        epochs = mne.concatenate_epochs(runs)
        averages = {name: epochs[name].average() for name in epochs.event_id}
        if len(averages) == 2:
            averages["P3"] = mne.combine_evoked([averages["rare"], averages["frequent"]], [1, -1])
    for each in averages.values():
        each.data[[each.ch_names.index(name) for name in bads]] = np.nan
    return averages


def largest_difference(ours, theirs):
    """Of a grand average from the mean of MNE's subjects, as a share of that one's peak."""
    frames = [pd.DataFrame(each.data, each.ch_names) for each in theirs]
    expected = pd.concat(frames).groupby(level=0).mean().loc[ours.ch_names].to_numpy()
    assert np.allclose(ours.times, theirs[0].times)
    return np.abs(ours.data - expected).max() / np.abs(expected).max()
