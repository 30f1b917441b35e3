"""Reaction times, and the further columns of a table or of Epochs, in the result files."""

import mne
import numpy as np
import pandas as pd
import pytest

import rtstpe
from rtstpe import InputError, Settings
from rtstpe.run.offline import process_recording
from rtstpe.storage.stored_run import StoredRun

ANSWERED = {"name": "answered", "codes": "square", "followed_by": {"codes": "rt"}}
INFO = mne.create_info(["Cz", "Pz", "P3"], 250, "eeg")


def replayed(source, out, **settings):
    process_recording(str(source), Settings(methods=(), reject="off", out=out, **settings))
    table = pd.read_csv(out / "trials.csv", dtype=str, keep_default_na=False)
    return table, mne.read_epochs(out / "filtered-epo.fif", verbose="error").metadata


def noise(*shape):
    return np.random.default_rng(0).normal(0, 5e-6, shape)


def test_the_reaction_times_of_eeglabs_recording_are_those_in_the_file(shared_data, tmp_path):
    path = shared_data / "erp" / "eeglab_visual" / "eeglab_data.set"
    events = mne.io.read_raw_eeglab(path, verbose="error").annotations
    labels, steps = [*events.description, ""], 1000 * np.diff([*events.onset, np.nan])
    expected = [
        steps[at] if labels[at + 1] == "rt" else np.nan
        for at in np.flatnonzero(events.description == "square")
    ]
    table, metadata = replayed(path, tmp_path, condition=ANSWERED, channels="Cz")
    np.testing.assert_allclose(pd.to_numeric(table["rt_ms"]), expected, atol=0.002)
    assert dict(table["outcome"].value_counts()) == {"accepted": 74, "unmatched": 6}
    np.testing.assert_allclose(metadata["rt_ms"], pd.Series(expected).dropna(), atol=0.002)


def test_an_events_tables_columns_reach_both_files(tmp_path):
    mne.io.RawArray(noise(3, 2500), INFO, verbose="error").save(
        tmp_path / "a_raw.fif", verbose="error"
    )
    (events := tmp_path / "events.tsv").write_text(
        "onset\tduration\ttrial_type\tresponse_time\tword\timage\ttrial\tevent_trial\tbad\t=sum\n"
        "2\t0.1\tgo\t0.512\t=1+1\t007\t11\ta\tno\t1\n"
        "3\t0\tpress\tn/a\t\t\t\t\t\t\n"
        "4\t0.1\tgo\tn/a\tNA, größe\t12\t12\tb\tyes\t2\n",
        encoding="utf-8",
    )
    table, metadata = replayed(tmp_path / "a_raw.fif", tmp_path / "out", events=events, event="go")
    expected = {
        "duration": [0.1, 0.1],
        "trial_type": ["go", "go"],
        "word": ["=1+1", "NA, größe"],
        "image": ["007", "12"],
        "trial": [0, 1],
        "event_event_trial": [11, 12],
        "event_trial": ["a", "b"],
        "bad": ["", ""],
        "event_bad": ["no", "yes"],
        "=sum": [1, 2],
    }
    assert metadata[list(expected)].to_dict("list") == expected
    np.testing.assert_array_equal(metadata["response_time"], [0.512, np.nan])
    assert table[["response_time", "word", "image", "trial", "'=sum"]].to_numpy().tolist() == [
        ["0.512", "'=1+1", "007", "0", "1"],
        ["", "NA, größe", "12", "1", "2"],
    ]
    assert StoredRun(tmp_path / "out").outcomes[0].metadata["word"] == "=1+1"


def test_the_metadata_of_epochs_keep_their_types(tmp_path):
    given = pd.DataFrame(
        {"id": ["1", "2"], "size": [1.5, np.nan], "seen": [True, False], "condition": ["x", "y"]}
    )
    epochs = mne.EpochsArray(noise(2, 3, 176), INFO, tmin=-0.2, metadata=given, verbose="error")
    epochs.save(path := tmp_path / "a-epo.fif", verbose="error")
    table, metadata = replayed(path, tmp_path / "out")
    expected = given.rename(columns={"condition": "event_condition"})
    pd.testing.assert_frame_equal(metadata[expected.columns], expected, check_index_type=False)
    assert table[["id", "size", "seen", "condition"]].iloc[1].tolist() == ["2", "", "False", "1"]
    with pytest.raises(InputError, match="already cut"):
        replayed(path, tmp_path / "other", condition=ANSWERED)


def test_denoise_adds_derived_channels():
    epochs = mne.EpochsArray(noise(20, 3, 176), INFO, tmin=-0.2, verbose="error")
    clean = rtstpe.denoise(epochs, "wavelet", derive="ROI=mean(Pz,P3)", channels="Cz")
    by_hand = 1e6 * epochs.get_data(["Pz", "P3"]).mean(axis=1)
    expected = rtstpe.denoise(by_hand, "wavelet", sfreq=250, tmin=-0.2)
    np.testing.assert_allclose(1e6 * clean.get_data("ROI")[:, 0], expected, atol=1e-3)
    assert epochs.ch_names == ["Cz", "Pz", "P3"]
