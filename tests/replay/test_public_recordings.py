"""Each public file against another reader, another copy of the recording, or its own bytes."""

import csv

import mne
import numpy as np
import pytest
import pyxdf
from pymatreader import read_mat

from rtstpe.errors import InputError
from rtstpe.model.items import Chunk, Marker, ReadyEpoch
from tests.support.recordings import play

pytestmark = pytest.mark.filterwarnings("ignore:Complex objects")
JWOESS = "formats/cnt/test_CNT_events_mne_JWoess_clipped.cnt"
CURRY = "formats/curry/test_bdf_stim_channel Curry "
TRIGGERS_OF_BDF = {"1": 7, "2": 1, "4": 1}
EVENTS = {
    "erp/eeglab_visual/eeglab_data.set": {"square": 80, "rt": 74},
    "formats/bdf/MK2_speedmode7_CMS_not_in_range_battery_charged.bdf": None,
    "formats/bdf/Newtest17-256.bdf": None,
    "formats/bdf/test.bdf": {"128": 1},
    "formats/bdf/test_bdf_stim_channel.bdf": TRIGGERS_OF_BDF,
    "formats/bdf/test_generator.bdf": {},
    "formats/brainvision/test.vhdr": None,
    "formats/brainvision/test_old_layout_latin1_software_filter.vhdr": {},
    "formats/cnt/scan41_short.cnt": {"7": 3, "109": 2},
    JWOESS: None,
    "formats/curry/Float.cdt": {"1": 2, "2": 11},
    CURRY + "7.dat": {**TRIGGERS_OF_BDF, "50000": 9},
    CURRY + "8.cdt": {**TRIGGERS_OF_BDF, "50000": 9},
    "formats/edf/subsecond_starttime.edf": {"XLSpike": 1, "Clip Note": 1},
    "formats/edf/test.edf": {"4096": 7, "4100": 6, "start": 1, "type A": 3, "type B": 1},
    "formats/edf/test_edf_stim_channel.edf": {"100": 12},
    "formats/edf/test_uneven_samp.edf": {},
    "formats/edf/test_utf8_annotations.edf": {"RECORD START": 1, "仰卧": 1},
    "formats/eeglab/test_raw_2021.set": {"square": 4, "rt": 2},
    "formats/eeglab/test_raw_event_duration.set": {"square": 2, "rt": 1},
    "formats/eeglab/test_raw_hdf5.set": {"1321": 3, "1120": 1, "1240": 1, "1322": 1},
    "formats/fif/test_bin_raw.fif": None,
    **{f"resting/eegmat/Subject0{number}_1.edf": {} for number in (0, 1, 2, 3, 5)},
}


@pytest.mark.parametrize("name", EVENTS)
def test_microvolts_and_events_match_the_whole_file_in_mne(shared_data, name, capfd):
    path = shared_data / name
    played = play(path)
    assert capfd.readouterr() == ("", "")
    width = {"data_format": "int32" if name == JWOESS else "int16"} if ".cnt" in name else {}
    read = mne.io.read_raw_cnt if width else mne.io.read_raw
    raw = read(path, preload=True, verbose="error", **width)
    eeg = [channel.name for channel in played.info.channels if channel.kind in ("eeg", "eog")]
    ours = played.data[:, [played.info.names.index(name) for name in eeg]]
    impedance_check = slice(1500, 3001) if name.endswith("Float.cdt") else []
    theirs = np.delete(raw.get_data(eeg), impedance_check, axis=1)
    np.testing.assert_allclose(ours.T, theirs * 1e6, rtol=1e-6, atol=1e-6)
    assert played.info.sfreq == raw.info["sfreq"] and played.info.n_samples == raw.n_times

    assert EVENTS[name] is None or played.counts == EVENTS[name]
    for marker in played.of(Marker):
        namesakes = raw.annotations.onset[raw.annotations.description == marker.label]
        assert marker.stamp > raw.times[-1] or np.abs(namesakes - marker.stamp).min() < 1e-5

    newest = -np.inf
    for item in played.items:
        if isinstance(item, Chunk):
            assert item.data.dtype == np.float32 and len(item.data) <= played.info.sfreq
            newest = item.stamps[-1]
        elif isinstance(item, Marker):
            assert item.stamp > newest


def test_one_recording_is_the_same_as_bdf_and_as_curry_7_and_8(shared_data):
    bdf = play(shared_data / "formats/bdf/test_bdf_stim_channel.bdf")
    assert bdf.info.device == "generic"
    for end in ("7.dap", "7.cef", "8.cdt.dpa"):
        curry = play(shared_data / (CURRY + end))
        assert [event for event in curry.events if event[1] != "50000"] == bdf.events
        # Curry took a constant off each channel.
        assert np.ptp(curry.data - bdf.data[:, :3], axis=0).max() < 0.5
        assert curry.info.channels[0].name == "C3" and curry.info.channels[0].position[0] < -0.05


def test_one_recording_is_the_same_as_brainvision_and_as_fif(shared_data):
    vision = play(shared_data / "formats/brainvision/test.eeg")
    fif = play(shared_data / "formats/fif/test_bin_raw.fif")
    np.testing.assert_allclose(vision.data[:, :26], fif.data[:, :26], atol=1e-3)
    counts = np.fromfile(shared_data / "formats/brainvision/test.eeg", "<i2").reshape(-1, 32)
    np.testing.assert_allclose(vision.data[:, :26], counts[:, :26] * 0.5, atol=1e-3)
    stimuli = {(sample, label[-3:]) for sample, label in vision.events if "S25" in label}
    assert len(stimuli) == 7 and {e for e in stimuli if e[1] == "255"} <= set(fif.events)


def test_biosemi_status_bits_make_no_codes(shared_data):
    path = shared_data / "formats/bdf/Newtest17-256.bdf"
    played = play(path)
    records = np.fromfile(path, "u1", offset=256 * 18).reshape(60, 17, 256, 3).astype(int)
    lowest_bit = records[:, 16, :, 0].ravel() & 1
    assert played.info.device == "biosemi" and played.info.trigger_mask == 0xFFFF
    assert set(played.counts) == {"1"}
    assert abs(played.counts["1"] - (np.diff(lowest_bit) > 0).sum()) <= 1
    first = (records[:, 0] @ [2**8, 2**16, 2**24]).ravel().astype("i4") >> 8
    np.testing.assert_allclose(played.channel("A1"), first / 32, atol=0.02)


def test_eye_channels_typed_as_eeg_are_known_by_name(shared_data):
    info = play(shared_data / "erp/eeglab_visual/eeglab_data.fdt").info
    assert [c.name for c in info.channels if c.kind != "eeg"] == ["EOG1", "EOG2"]


def test_channels_at_other_rates_are_named_and_can_be_chosen(shared_data):
    path = shared_data / "formats/edf/test_uneven_samp.edf"
    assert "0.2Hz Blk 1/0uV" in play(path).notices
    slow = play(f"{path}?rate=12.8")
    assert slow.info.names == ("0.2Hz Blk 1/0uV",) and set(slow.data.round(3).ravel()) == {0, 1}


def test_openvibe_events_keep_their_own_codes(shared_data):
    path = shared_data / "erp/openvibe_p300/data_sample_8ch.gdf"
    played = play(path)
    np.testing.assert_allclose(
        played.data.T, mne.io.read_raw(path, verbose="error").get_data() * 1e6, rtol=1e-6, atol=1e-6
    )
    at = {code: {s for s, label in played.events if label == code} for code in played.counts}
    # Each flash starts (32779) where it is called target or not, and stops (32780) 60 ms later.
    assert len(at["33285"]) == 100 and len(at["32779"]) == 700
    flashes = np.array(sorted(at["32779"]))
    assert all(np.abs(flashes - sample).min() <= 1 for sample in at["33285"])
    assert set(np.subtract(sorted(at["32780"]), sorted(at["32779"]))) <= set(range(10, 21))
    assert not played.notices


def test_a_cnt_with_events_past_its_end_keeps_them(shared_data):
    played = play(shared_data / JWOESS)
    assert played.counts["5"] == 8 and not any("BAD" in label for label in played.counts)
    assert sum(sample >= 90_000 for sample, _ in played.events) == 4
    assert "after the end of the signal: 4" in played.notices


def test_a_cnt_whose_header_misleads_has_its_jumps_at_its_breaks(shared_data):
    played = play(shared_data / "formats/cnt/eeglab_test.cnt")
    assert played.info.names == ("VEOG", "HEOG") and len(played.data) == 25605
    np.testing.assert_allclose(played.data[0], np.array([234, -121]) * 114.58333 / 204.8, rtol=0.05)
    steps = np.abs(np.diff(played.data, axis=0)).max(axis=1)
    assert len(played.breaks) >= 11 and np.median(steps) < 5
    assert set(np.flatnonzero(steps > 150) + 1) <= set(played.breaks)
    assert played.counts == {f"Keyboard Response {key}": 2 for key in range(1, 7)}


def test_curry_epochs_keep_their_time_zero(shared_data):
    played = play(shared_data / "formats/curry/Legacy.dap")
    theirs = mne.io.read_raw_curry(shared_data / "formats/curry/Legacy.dat", verbose="error")
    np.testing.assert_allclose(played.epochs, theirs.get_data(verbose="error") * 1e6, atol=1e-4)
    assert played.info.epoch_shape == (-0.5, 251)
    assert [int(epoch.label) for epoch in played.of(ReadyEpoch)] == theirs.events[:, 2].tolist()


def test_eeglab_epochs_are_labelled_by_their_event_at_time_zero(shared_data):
    path = shared_data / "formats/eeglab/test_epochs_onefile.set"
    played, stored = play(path), read_mat(path)["EEG"]
    np.testing.assert_allclose(played.epochs, stored["data"].transpose(2, 0, 1), rtol=1e-6)
    pairs = zip(stored["epoch"]["eventtype"], stored["epoch"]["eventlatency"], strict=True)
    at_zero = [np.atleast_1d(kinds)[np.abs(times).argmin()] for kinds, times in pairs]
    assert [epoch.label for epoch in played.of(ReadyEpoch)] == at_zero
    assert played.info.epoch_shape == (pytest.approx(stored["xmin"]), 8)


@pytest.mark.parametrize(
    ("name", "signal", "markers"),
    [
        ("formats/xdf/minimal.xdf", "SendDataC", "SendDataString"),
        ("formats/xdf/clock_resets.xdf", "BioSemi", "MyMarkerStream"),
        ("formats/xdf/eeglab_test.xdf", "obci_neeg1", None),
        ("formats/xdf/empty_streams.xdf", "Data stream: test stream 0 counter", None),
        ("resting/unicorn/1_resting_open_2024-06-10_14-10-56_10.xdf", "data", "markers"),
    ],
)
def test_xdf_in_pieces_matches_the_whole_file_in_pyxdf(shared_data, name, signal, markers):
    played = play(shared_data / name)
    streams, _ = pyxdf.load_xdf(shared_data / name, dejitter_timestamps=False)
    theirs = {stream["info"]["name"][0]: stream for stream in streams}
    assert (played.info.name, played.info.marker_stream) == (signal, markers)
    np.testing.assert_array_equal(played.data, theirs[signal]["time_series"])
    np.testing.assert_allclose(played.stamps, theirs[signal]["time_stamps"], rtol=0, atol=5e-4)
    assert len(played.breaks) == ("resets" in name)
    if markers:
        assert [[m.label] for m in played.of(Marker)] == theirs[markers]["time_series"]
        stamps = [marker.stamp for marker in played.of(Marker)]
        np.testing.assert_allclose(stamps, theirs[markers]["time_stamps"], rtol=0, atol=5e-4)


@pytest.mark.parametrize("time", ["15.55.05", "15.58.40"])
def test_muse_tables_keep_their_stamps_and_each_code_its_row(shared_data, time):
    path = shared_data / f"erp/muse_auditory_oddball/data_2017-09-13-{time}.csv"
    played = play(path)
    rows = np.array(list(csv.reader(path.read_text().splitlines()))[1:], float)
    np.testing.assert_array_equal(played.data, rows[:, 1:].astype("f4"))
    np.testing.assert_allclose(played.stamps, rows[:, 0], rtol=0, atol=1e-9)
    assert played.info.sfreq == 256 and not played.info.exact_stamps
    assert played.events == [(row, f"{rows[row, -1]:g}") for row in np.flatnonzero(rows[:, -1])]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formats/curry/Compressed.cdt", "compressed.*save it in Raw Float"),
        ("erp/gtec_p300/S1.mat", "MATLAB file.*as CSV"),
        ("erp/gtec_p300/S2.mat", "MATLAB file.*as CSV"),
    ],
)
def test_the_rest_are_refused_with_cause_and_remedy(shared_data, name, message):
    with pytest.raises(InputError, match=message):
        play(shared_data / name)
