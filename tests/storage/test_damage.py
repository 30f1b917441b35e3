"""Recordings that are cut or damaged, and disks that fill or hang."""

import errno
import threading
import tracemalloc

import numpy as np
import pytest
import pyxdf

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import Break, Change, Chunk, ClockOffset, Marker, Notice
from rtstpe.storage import backlog, disk
from rtstpe.storage.block_encoder import BlockEncoder
from rtstpe.storage.recorder import Recorder
from rtstpe.storage.stored_run import StoredRun
from rtstpe.storage.writer import ResultWriter
from tests.support.processes import wait_until
from tests.support.stored import INFO, LAYOUT, bits, chunks, opened, outcome, replayed, trial


@pytest.fixture(scope="module")
def blocks():
    """The items and the bytes of each block, the header first and the closing block last."""
    a, b, c, d = chunks([2, 1, 3, 2])
    groups = [[ClockOffset("signal", 1, 99), a, b], [Marker(100.0, "x"), c, Change("reset")], [d]]
    encoder = BlockEncoder(INFO)
    start = encoder.start()
    parts = [encoder.block([encoder.pack(item) for item in group]) for group in groups]
    return [[], *groups, []], [start, *parts, encoder.end()]


@pytest.mark.parametrize("tail", [b"", bytes(3000)], ids=["cut", "zeros after the cut"])
def test_a_recording_cut_at_any_byte_gives_every_whole_block(tmp_path, blocks, tail):
    groups, parts = blocks
    whole, ends = b"".join(parts), np.cumsum([len(part) for part in parts])
    path = tmp_path / "recording.xdf"
    for size in range(len(whole)):
        content = whole[:size] + tail
        path.unlink(missing_ok=True)  # Rewriting a file makes some file systems sync it.
        path.write_bytes(content)
        n_whole = sum(content.startswith(whole[:end]) for end in ends)
        if not n_whole:
            with pytest.raises(InputError, match="within its header"):
                opened(tmp_path)
            continue
        expected = [item for group in groups[:n_whole] for item in group]
        with opened(tmp_path) as source:
            notice, *items = source
        assert "was not closed" in notice.text
        assert bits(items) == bits(expected), size
        assert source.info.n_samples == sum(len(i.stamps) for i in items if isinstance(i, Chunk))


def test_a_flipped_bit_never_gives_a_wrong_item(tmp_path, blocks):
    groups, parts = blocks
    recorded = bits(item for group in groups for item in group)
    start, path = len(parts[0] + parts[1]), tmp_path / "recording.xdf"
    for place in range(start, start + len(parts[2])):
        content = bytearray(b"".join(parts))
        content[place] ^= 1
        path.write_bytes(content)
        items = replayed(path)
        if bits(items) != recorded:
            assert [type(item) for item in items[3:5]] == [Break, Notice]
            assert all(item in recorded for item in bits(items[5:]))
            assert bits([*items[:3], items[-1]]) == bits(groups[1] + groups[3])


class Disk:
    """Stands between storage and its files. ``trouble`` runs after half of each write."""

    def __init__(self, monkeypatch):
        self.trouble = None
        append = disk.append
        monkeypatch.setattr(disk, "append", lambda file, data: append(_File(file, self), data))

    def fill(self):
        def refuse():
            raise OSError(errno.ENOSPC, "No space left on device")

        self.trouble = refuse

    def hang(self):
        release = threading.Event()
        self.trouble = release.wait
        return release


class _File:
    def __init__(self, file, owner):
        self._file, self._owner, self.seek, self.truncate = file, owner, file.seek, file.truncate

    def write(self, data):
        written = self._file.write(data[: len(data) // 2 + 1])
        if trouble := self._owner.trouble:
            trouble()
        return written


@pytest.fixture
def drive(monkeypatch):
    return Disk(monkeypatch)


def test_nothing_is_lost_if_space_returns_in_time(tmp_path, drive):
    items = list(chunks([5] * 4))
    recorder = Recorder(tmp_path / "recording.xdf", INFO)
    drive.fill()
    for item in items:
        recorder.write(item)
    assert "No space left on device" in wait_until(lambda: recorder.failure)
    drive.trouble = None
    wait_until(lambda: recorder.failure is None)
    recorder.close()
    assert bits(replayed(tmp_path)) == bits(items)


def test_a_long_outage_leaves_one_break_and_keeps_the_changes(tmp_path, drive, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 50_000)
    *during, after = chunks([25] * 400)
    recorder = Recorder(tmp_path / "recording.xdf", INFO)
    drive.fill()
    for item in [*during, Change("reset")]:
        recorder.write(item)
    assert "Signal is being lost" in recorder.failure
    drive.trouble = None
    wait_until(lambda: Change("reset") in [i for i in replayed(tmp_path) if isinstance(i, Change)])
    recorder.write(after)
    recorder.close()
    *kept, gap, notice, change, last = replayed(tmp_path)
    assert bits([*kept, change, last]) == bits([*during[: len(kept)], Change("reset"), after])
    assert isinstance(gap, Break) and "not recorded" in notice.text
    assert f"lacks {(len(during) - len(kept)) / 10:.1f} s" in recorder.failure
    streams, _ = pyxdf.load_xdf(tmp_path / "recording.xdf")
    assert len(streams[0]["time_stamps"]) == 25 * (len(kept) + 1)


def test_a_disk_that_stays_full_leaves_a_file_that_opens(tmp_path, drive):
    recorder = Recorder(tmp_path / "recording.xdf", INFO)
    drive.fill()
    recorder.write(*chunks([5]))
    recorder.close()
    assert "could not be written: No space" in recorder.failure
    assert [type(item) for item in replayed(tmp_path)] == [Notice]
    assert len(pyxdf.load_xdf(tmp_path / "recording.xdf")[0]) == 3


def test_a_write_that_hangs_is_reported_before_anything_is_lost(tmp_path, drive, monkeypatch):
    monkeypatch.setattr("rtstpe.storage.recorder.STALL_S", 0.0)
    recorder = Recorder(tmp_path / "recording.xdf", INFO)
    release = drive.hang()
    recorder.write(*chunks([5]))
    assert "waiting in memory" in wait_until(lambda: recorder.failure)
    release.set()
    recorder.close()
    assert recorder.failure is None and len(replayed(tmp_path)) == 1


def test_a_hanging_disk_neither_blocks_nor_fills_the_memory(tmp_path, drive, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 500_000)
    monkeypatch.setattr(backlog, "PATIENCE_S", 0.05)
    writer = ResultWriter(tmp_path, Settings(), LAYOUT, live=True)
    recorder = Recorder(tmp_path / "recording.xdf", INFO)
    release = drive.hang()
    tracemalloc.start()
    try:
        for number, chunk in enumerate(chunks([250] * 2000)):
            recorder.write(chunk)
            writer.write(trial(number))
        peak = tracemalloc.get_traced_memory()[1]
        assert "does not keep up" in recorder.failure and "does not keep up" in writer.failure
        recorder.close()
        assert writer.close({})["complete"] is False
    finally:
        tracemalloc.stop()
        release.set()
    assert peak < 4e6  # of 17 MB given
    assert "does not answer" in recorder.failure


def test_results_that_the_disk_refuses_are_left_out_whole(tmp_path, drive):
    writer = ResultWriter(tmp_path, Settings(), LAYOUT, live=False)
    for number in range(3):
        drive.trouble = None
        if number == 1:
            drive.fill()
        writer.write(outcome(number))
        writer.write(trial(number))
    writer.close({})
    run = StoredRun(tmp_path)
    assert "No space left on device" in writer.failure
    assert (run.summary["complete"], run.summary["warnings"]) == (False, [writer.failure])
    assert run.outcomes == [outcome(0), outcome(2)]
    assert list(run.measures()["trial"]) == [0] * 6 + [2] * 6
    assert list(run.epochs("filtered").metadata["trial"]) == [0, 2]
