"""The FIF files, as MNE reads them."""

import tracemalloc
from dataclasses import replace

import mne
import numpy as np
import pytest

from rtstpe.errors import InputError
from rtstpe.storage import fif_stream
from rtstpe.storage.stored_run import StoredRun
from tests.support.stored import LAYOUT, outcome, trial, write_run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def read(path):
    return mne.read_epochs(path, verbose="warning")


def test_mne_gets_volts_conditions_positions_band_and_metadata(tmp_path):
    trials = [trial(0, condition="rare"), trial(2, bad=("Fz", "X1")), trial(3, condition="word")]
    outcomes = [outcome(0), outcome(1, name="artifact"), outcome(2), outcome(3)]
    iica = [replace(trials[i], method="iica") for i in (2, 0)]
    events = {"tone": 1, "rare": ["S  7", 8], "word": "word", "absent": 2}
    write_run(tmp_path, outcomes + trials + iica, event=events, band=(0.5, 30))
    epochs = read(tmp_path / "filtered-epo.fif")
    np.testing.assert_allclose(epochs.get_data(), [t.data * 1e-6 for t in trials], rtol=2e-7)
    np.testing.assert_allclose(epochs.times, LAYOUT.times, atol=1e-12)
    assert epochs.event_id == {"tone": 1, "rare": 7, "word": 3}
    assert epochs.events.tolist() == [[275, 0, 7], [775, 0, 1], [1025, 0, 3]]
    assert (epochs.info["highpass"], epochs.info["lowpass"]) == (0.5, 30)
    assert epochs.metadata.to_dict("list") == {
        "trial": [0, 2, 3],
        "condition": ["rare", "tone", "word"],
        "onset_s": pytest.approx([1.1, 3.1, 4.1]),
        "warmup": [True, False, False],
        "bad": ["", "Fz,X1", ""],
    }
    positions = epochs.get_montage().get_positions()
    assert positions["coord_frame"] == "head"
    assert positions["ch_pos"]["Fz"] == pytest.approx([0, 0.06, 0.08])
    assert np.isnan(positions["ch_pos"]["X1"]).all()
    assert len(epochs["not warmup"]) == 2
    skipping = read(tmp_path / "iica-epo.fif")
    assert list(skipping.selection) == list(skipping.metadata["trial"]) == [0, 3]
    assert skipping.drop_log == ((), ("artifact",), ("skipped",), ())


def test_sham_epochs_are_kept_apart(tmp_path):
    sham = trial(0, "wavelet", sham=True, data=np.ones(LAYOUT.shape, np.float32))
    write_run(tmp_path, [trial(0, "wavelet"), sham])
    assert [path.name for path in tmp_path.glob("*.fif")] == ["wavelet-epo.fif"]
    np.testing.assert_allclose(read(tmp_path / "sham" / "wavelet-epo.fif").get_data(), 1e-6)


def test_trials_on_one_sample_are_all_kept(tmp_path):
    write_run(tmp_path, [trial(n, condition=f"c{n % 2}", onset_s=2.0) for n in range(3)])
    epochs = read(tmp_path / "filtered-epo.fif")
    assert list(epochs.events[:, 0]) == [500, 501, 502]
    assert list(epochs.metadata["onset_s"]) == [2.0] * 3


def test_long_and_foreign_channel_names_come_back(tmp_path):
    names = (*(f"A very long electrode name: {n}" for n in range(130)), "Öz", "电极", "=A1")
    layout = replace(LAYOUT, channels=names, positions=())
    run = StoredRun(write_run(tmp_path, [trial(0, layout=layout)], layout))
    assert tuple(read(tmp_path / "filtered-epo.fif").ch_names[:130]) == names[:130]
    assert tuple(run.epochs("filtered").ch_names) == names
    assert tuple(run.measures(component="N100")["channel"]) == names


def test_a_run_without_accepted_trials_has_tables_but_no_epochs(tmp_path):
    run = StoredRun(write_run(tmp_path, [outcome(0, name="gap", reason="samples are missing")]))
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "decisions.csv",
        "measures.csv",
        "settings.toml",
        "summary.json",
        "trials.csv",
    ]
    assert (run.methods, len(run.measures()), run.scores) == ((), 0, [])
    with pytest.raises(InputError, match=r"no 'filtered' trials. See trials.csv"):
        run.epochs("filtered")


def test_a_long_run_is_split_and_read_as_one(tmp_path, monkeypatch):
    monkeypatch.setattr(fif_stream, "MAX_DATA_BYTES", 3 * trial(0).data.nbytes)
    trials = [trial(n, condition="ab"[n > 6]) for n in (0, 1, 2, 4, 5, 6, 7)]
    write_run(tmp_path, [outcome(3, name="gap"), *trials])
    assert len(list(tmp_path.glob("filtered-epo*.fif"))) == 3
    epochs = read(tmp_path / "filtered-epo.fif")
    np.testing.assert_allclose(epochs.get_data(), [t.data * 1e-6 for t in trials], rtol=2e-7)
    assert list(epochs.metadata["trial"]) == list(epochs.selection) == [t.trial for t in trials]
    assert epochs.drop_log == ((), (), (), ("gap",), (), (), (), ())
    assert len(epochs["b"]) == 1


def test_neither_writing_nor_exporting_holds_the_trials(tmp_path):
    layout = replace(LAYOUT, n_times=20_000)
    write_run(tmp_path / "warm", [trial(0)])
    tracemalloc.start()
    write_run(tmp_path, (trial(n, layout=layout) for n in range(100)), layout)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "filtered-epo.fif").stat().st_size / 5
