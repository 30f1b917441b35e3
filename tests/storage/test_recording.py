"""What goes into the recorder comes out again, for rtstpe and for pyxdf."""

import logging
from dataclasses import replace

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from rtstpe.errors import InputError
from rtstpe.model.items import (
    Break,
    Change,
    Channel,
    Chunk,
    ClockOffset,
    Marker,
    Notice,
    ReadyEpoch,
    SourceState,
    StreamInfo,
)
from rtstpe.replay.run_folder import is_run_recording
from rtstpe.storage.recorder import Recorder
from tests.support.processes import wait_until
from tests.support.stored import INFO, bits, chunks, opened, record, replayed

AWKWARD = [
    "",
    " a ",
    "<b>&amp;</b>",
    "\x00\x01\r\n\t",
    "\udc80",
    "\ud83d\ude00",
    "目标😀",
]
texts = st.text(st.characters(), max_size=8) | st.sampled_from(AWKWARD)
any_bits = st.integers(0, 4).flatmap(
    lambda n: st.builds(
        lambda raw: Chunk(
            np.frombuffer(raw, np.float32, 3 * n).reshape(n, 3),
            np.frombuffer(raw[12 * n :], np.float64),
        ),
        st.binary(min_size=20 * n, max_size=20 * n),
    )
)
any_item = st.one_of(
    any_bits,
    st.builds(Marker, st.floats(), texts),
    st.builds(ClockOffset, st.sampled_from(["signal", "markers"]), st.floats(), st.floats()),
    st.builds(Break, texts),
    st.builds(Notice, texts),
    st.builds(SourceState, st.just("lost"), texts),
    st.builds(Change, st.just("bad"), st.dictionaries(texts, texts | st.lists(st.integers()))),
)


@given(st.lists(any_item, max_size=20), texts)
def test_any_items_and_any_names_come_back_bit_for_bit(tmp_path_factory, items, text):
    info = replace(
        INFO, name=text, marker_stream=text, channels=(*INFO.channels[:2], Channel(text))
    )
    path = record(tmp_path_factory.mktemp("run") / "recording.xdf", items, info)
    n_samples = sum(len(item.stamps) for item in items if isinstance(item, Chunk))
    with opened(path) as source:
        assert source.info == replace(info, live=False, n_samples=n_samples)
        assert bits(source) == bits(items)
    streams, _ = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)
    assert len(streams[0]["time_stamps"]) == n_samples
    assert len(streams[1]["time_stamps"]) == sum(isinstance(item, Marker) for item in items)


def test_late_changes_come_first(tmp_path):
    first, second = chunks([3, 4])
    late = [Change("late", {"trial": trial, "rule": "small"}) for trial in (0, 1)]
    record(tmp_path / "recording.xdf", [first, late[0], Change("reset"), second, late[1]])
    unknown = Change("rules", {"rules": []})
    assert bits(replayed(tmp_path)) == bits([unknown, *late, first, Change("reset"), second])


def test_ready_cut_epochs_are_recorded_too(tmp_path):
    items = [ReadyEpoch(np.arange(12, dtype=np.float32).reshape(3, 4), "tone", 2.5)]
    record(tmp_path / "recording.xdf", items, replace(INFO, epoch_shape=(-0.1, 4)))
    with opened(tmp_path) as source:
        assert source.info.epoch_shape == (-0.1, 4)
        assert bits(source) == bits(items)


def test_a_source_may_reuse_its_buffer(tmp_path):
    def refilled(chunk):
        for value in range(3):
            chunk.data[:] = value
            yield chunk

    record(tmp_path / "recording.xdf", refilled(*chunks([2])))
    assert [item.data[0, 0] for item in replayed(tmp_path)] == [0, 1, 2]


@pytest.mark.parametrize(("n_channels", "sizes"), [(2, [1] * 20_000), (256, [16] * 256)])
def test_tiny_and_wide_chunks_are_read_in_pieces(tmp_path, n_channels, sizes):
    info = StreamInfo(sfreq=2048.0, channels=tuple(Channel(f"E{i}") for i in range(n_channels)))
    items = list(chunks(sizes, info))
    record(tmp_path / "recording.xdf", items, info)
    with opened(tmp_path) as source:
        pieces = list(iter(lambda: source.read(0), None))
    assert max(map(len, pieces)) < len(items) / 5
    assert bits(item for piece in pieces for item in piece) == bits(items)


def test_pyxdf_sees_an_ordinary_recording(tmp_path, caplog):
    signal = list(chunks([10] * 5))
    items = [
        ClockOffset("signal", 7.0, 100.0),
        ClockOffset("markers", -5000.0, 5107.0),
        *signal[:2],
        Marker(5107.05, "=1+1 <目标>"),
        Change("marker", {"time": 107.1, "label": "typed"}),
        Notice("not a marker"),
        *signal[2:],
    ]
    path = record(tmp_path / "recording.xdf", items)
    with caplog.at_level(logging.WARNING):
        (eeg, markers, journal), _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    assert not caplog.records
    assert [(s["info"]["name"], s["info"]["type"]) for s in (eeg, markers, journal)] == [
        (["Amplifier"], ["EEG"]),
        (["Stimuli"], ["Markers"]),
        (["rtstpe-journal"], ["Journal"]),
    ]
    described = eeg["info"]["desc"][0]["channels"][0]["channel"]
    assert [c["label"] + c["type"] + c["unit"] for c in described] == [
        ["Cz", "EEG", "microvolts"],
        ["VEOG", "EOG", "microvolts"],
        ["Status", "Trigger", "none"],
    ]
    assert described[0]["location"] == [{"X": ["1.0"], "Y": ["20.0"], "Z": ["60.0"]}]
    assert np.array_equal(eeg["time_series"], np.concatenate([c.data for c in signal]))
    assert np.array_equal(eeg["time_stamps"], np.concatenate([c.stamps for c in signal]) + 7)
    assert markers["time_series"] == [["=1+1 <目标>"], ["typed"]]
    assert markers["time_stamps"] == pytest.approx([107.05, 107.1])
    for stream in (eeg, markers, journal):
        assert stream["footer"]["info"]["sample_count"] == [str(len(stream["time_stamps"]))]


def test_items_reach_the_file_without_closing(tmp_path):
    items = list(chunks([5, 5]))
    recorder = Recorder(tmp_path / "recording.xdf", INFO)
    for item in items:
        recorder.write(item)
    notice, *found = wait_until(lambda: len(seen := replayed(tmp_path)) == 3 and seen)
    recorder.close()
    assert "was not closed" in notice.text
    assert bits(found) == bits(items)


def test_an_item_that_cannot_be_stored_is_reported_and_not_raised(tmp_path):
    (good,) = chunks([2])
    recorder = Recorder(tmp_path / "recording.xdf", INFO)
    recorder.write(Chunk(np.zeros((2, 7), np.float32), good.stamps))
    recorder.write(good)
    recorder.close()
    assert "(2, 7)" in recorder.failure
    assert bits(replayed(tmp_path)) == bits([good])


def test_a_recording_is_never_replaced(tmp_path):
    path = record(tmp_path / "recording.xdf", chunks([2]))
    with pytest.raises(InputError, match="already exists"):
        Recorder(path, INFO)
    assert len(replayed(path)) == 1


def test_only_our_own_recordings_are_claimed(tmp_path, shared_data):
    assert is_run_recording(record(tmp_path / "renamed.xdf", []))
    assert not is_run_recording(shared_data / "formats" / "xdf" / "minimal.xdf")
    assert not is_run_recording(tmp_path / "absent.xdf")


def test_refusals_name_the_remedy(tmp_path):
    with pytest.raises(InputError, match="Give a run's folder"):
        opened(tmp_path)
    (tmp_path / "settings.toml").write_text('markers = "by-source-id"')
    with pytest.raises(InputError, match="Replay the original file"):
        opened(tmp_path)
    path = record(tmp_path / "recording.xdf", [])
    assert replayed(tmp_path, markers="stimuli") == replayed(tmp_path, markers="by-source-id") == []
    with pytest.raises(InputError, match=r"'Buttons' was not recorded.*'Stimuli'"):
        opened(tmp_path, markers="Buttons")
    path.write_bytes(path.read_bytes().replace(b"<rtstpe_format>1", b"<rtstpe_format>2"))
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        opened(tmp_path)
    path.write_bytes(b"XDF:\x01\x02\x01\x00")
    with pytest.raises(InputError, match="not recorded by rtstpe"):
        opened(tmp_path)
