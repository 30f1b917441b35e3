"""BrainVision in its rarer forms, EGI and ANT Neuro. Each file holds known values."""

import struct
from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest

from rtstpe.errors import InputError
from tests.support.recordings import play, smooth_counts, write_brainvision

COUNTS = smooth_counts(500, 3)


def rename(folder, old, new):
    for suffix in (".vhdr", ".eeg", ".vmrk"):
        (folder / old).with_suffix(suffix).rename((folder / new).with_suffix(suffix))
    return (folder / new).with_suffix(".vhdr")


def test_a_renamed_brainvision_set_opens(tmp_path):
    write_brainvision(tmp_path / "old.vhdr", COUNTS)
    played = play(rename(tmp_path, "old", "new"))
    np.testing.assert_allclose(played.data, COUNTS / 2, rtol=1e-6)
    assert (played.events, played.notices) == ([(100, "Stimulus/S  1")], "")


def test_a_renamed_set_does_not_take_the_files_that_now_have_its_old_name(tmp_path):
    write_brainvision(tmp_path / "s1.vhdr", COUNTS)
    path = rename(tmp_path, "s1", "s2")
    write_brainvision(tmp_path / "s1.vhdr", -COUNTS, label="S  9")
    played = play(path)
    np.testing.assert_allclose(played.data, COUNTS / 2, rtol=1e-6)
    assert played.events == [(100, "Stimulus/S  1")] and "s2.eeg is read" in played.notices


@pytest.mark.parametrize(("decimal", "named"), [(".", True), (",", True), (".", False)])
def test_brainvisions_vectorized_ascii(tmp_path, decimal, named):
    path = write_brainvision(tmp_path / "a.vhdr", COUNTS)
    header = path.read_text().replace("BINARY", "ASCII").replace("MULTIPLEXED", "VECTORIZED")
    ascii_infos = f"[ASCII Infos]\nDecimalSymbol={decimal}\nSkipLines=0\nSkipColumns={int(named)}"
    path.write_text(header.replace("[Binary Infos]\nBinaryFormat=INT_16", ascii_infos))
    lines = ["Name " * named + " ".join(f"{value:.2f}" for value in row) for row in COUNTS.T / 4]
    path.with_suffix(".eeg").write_text("\n".join(lines).replace(".", decimal))
    played = play(path)
    np.testing.assert_allclose(played.data, COUNTS / 8, rtol=1e-6)
    assert (played.events, played.notices) == ([(100, "Stimulus/S  1")], "")
    path.with_suffix(".eeg").write_text("\n".join(lines[:2]))
    with pytest.raises(InputError, match="3 lines of equal length"):
        play(path)


@pytest.mark.parametrize(
    ("version", "dtype", "bits", "range_uv", "per_count"),
    [(4, ">f4", 0, 0, 1), (2, ">i2", 16, 5000, 5000 / 2**16)],
)
def test_egis_simple_binary(tmp_path, version, dtype, bits, range_uv, per_count):
    events = np.zeros((len(COUNTS), 2))
    events[100:103, 0] = events[300, 1] = 1
    fields = (2020, 1, 2, 3, 4, 5, 0, 250, 3, 1, bits, range_uv, len(COUNTS), 2)
    body = b"DIN1stm+" + np.hstack([COUNTS, events]).astype(dtype).tobytes()
    path = tmp_path / "a.raw"
    path.write_bytes(struct.pack(">i6hi5hih", version, *fields) + body)
    played = play(path)
    np.testing.assert_allclose(played.data, COUNTS * per_count, rtol=1e-6)
    assert (played.events, played.notices) == ([(100, "DIN1"), (300, "stm+")], "")
    path.write_bytes(struct.pack(">i6hi5hih", version + 1, *fields) + body)
    with pytest.raises(InputError, match="already cut into segments"):
        play(path)


def test_egis_mff(tmp_path):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    values, start = smooth_counts(500, 33).astype("f4"), datetime(2020, 1, 2, tzinfo=UTC)
    writer, samples = Writer(str(tmp_path / "a.mff")), BinWriter(sampling_rate=250)
    samples.add_block(values.T)
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    event = {"beginTime": start + timedelta(seconds=0.4), "duration": 1000, "code": "stm+"}
    writer.addxml("eventTrack", "Events_ECI.xml", name="ECI", trackType="STIM", events=[event])
    writer.addbin(samples)
    writer.write()
    for path in (tmp_path / "a.mff", tmp_path / "a.mff/signal1.bin"):
        played = play(path)
        np.testing.assert_allclose(played.data, values, rtol=1e-6)
        assert (played.events, played.notices) == ([(100, "stm+")], "")
        assert all(channel.kind == "eeg" and channel.position for channel in played.info.channels)


@pytest.mark.parametrize("is_64_bit", [0, 1])
def test_ant_neuros_cnt(tmp_path, is_64_bit):
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for name in ("Fz", "Cz", "BIP1"):
        pyeep.add_channel(channels, name, "CPz", "uV")
    file = pyeep.write_cnt(str(tmp_path / "a.cnt"), 500, channels, is_64_bit)
    pyeep.add_samples(file, COUNTS.astype(float).ravel().tolist(), 3)
    pyeep.close(file)
    (tmp_path / "a.trg").write_text("0.002 6\n0.200 0 7\n")
    played = play(tmp_path / "a.cnt")
    assert played.events == [(100, "7")]
    np.testing.assert_allclose(played.data, COUNTS, atol=0.01)
    assert [channel.kind for channel in played.info.channels] == ["eeg", "eeg", "aux"]


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("rtstpe.replay.readers.through_mne.find_spec", lambda name: None)
    (tmp_path / "a.cnt").write_bytes(b"RIFF\0\0\0\0CNT LIST")
    with pytest.raises(InputError, match="pip install antio"):
        play(tmp_path / "a.cnt")


def test_a_fif_files_bad_channels_are_bad(tmp_path):
    raw = mne.io.RawArray(COUNTS.T * 1e-6, mne.create_info(["Fz", "Cz", "Pz"], 250, "eeg"))
    raw.info["bads"] = ["Cz"]
    raw.save(tmp_path / "a_raw.fif")
    assert [each.bad for each in play(tmp_path / "a_raw.fif").info.channels] == [False, True, False]
