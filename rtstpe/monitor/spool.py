"""One topic's trials in a temporary file, so that a long run does not grow in memory."""

import shutil
import tempfile
import threading
from dataclasses import dataclass

import numpy as np

from rtstpe.arrays import Bools, Float32, Ints
from rtstpe.model.layout import EpochLayout
from rtstpe.network.wire import Message

MOST_TRIALS = 5000
MOST_BYTES = 200_000_000
MEASURES = ("amplitude_uv", "latency_ms", "amplitude_se_uv", "latency_se_ms")
_FULL_SCALE = 32767
_BLOCK_BYTES, _BLOCK_TRIALS = 2_000_000, 32


@dataclass(frozen=True)
class Series:
    """One channel's trials, oldest first."""

    trials: Ints
    #: Trials x samples, in microvolts.
    waves: Float32
    #: Trials x components x `MEASURES`; NaN where the measure is flagged.
    measures: Float32
    warmup: Bools
    #: The channel was bad in that trial.
    bad: Bools

    @classmethod
    def blank(cls, count: int, layout: EpochLayout) -> "Series":
        return cls(
            np.full(count, -1),
            np.zeros((count, layout.n_times), np.float32),
            np.zeros((count, len(layout.components), len(MEASURES)), np.float32),
            np.zeros(count, np.bool_),
            np.zeros(count, np.bool_),
        )

    def __len__(self) -> int:
        return len(self.trials)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Series":
        return Series(*(values[rows] for values in vars(self).values()))

    def row_of(self, trial: int | None) -> int | None:
        rows = np.flatnonzero(self.trials == trial)
        return int(rows[0]) if len(rows) else None


def _record(layout: EpochLayout) -> "np.dtype[np.void]":
    """A channel of a trial. Sixteen bits of the wave's own range are finer than any screen."""
    measures = (len(layout.components), len(MEASURES))
    wave = ("wave", "i2", (layout.n_times,))
    return np.dtype([("step", "f4"), ("measures", "f4", measures), wave, ("bad", "?")])


def spool_capacity(layout: EpochLayout) -> int:
    """How many trials to keep. A dozen topics together take at most a quarter of the free disk."""
    try:
        room = min(MOST_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 48)
    except OSError:
        room = 0
    return int(np.clip(room // (_record(layout).itemsize * len(layout.channels)), 20, MOST_TRIALS))


class TrialSpool:
    """Keeps the last ``capacity`` trial numbers, which may arrive in any order and repeatedly.

    The file holds blocks of trials, channel by channel, so that a channel takes one read a block.
    The block being filled is in memory. Any thread may call it. Disk errors raise `OSError`.
    """

    def __init__(self, layout: EpochLayout, capacity: int) -> None:
        #: Counts the changes.
        self.version = 0
        self._layout, self._record = layout, _record(layout)
        self._file = tempfile.TemporaryFile(buffering=0, prefix="rtstpe-monitor-")  # noqa: SIM115
        self._lock = threading.Lock()
        self._trials = np.full(capacity, -1)
        self._conditions = np.zeros(capacity, np.int64)
        self._warmup = np.zeros(capacity, np.bool_)
        # Channels x trials, once the first message has told how many channels there are.
        self._block, self._block_number = np.zeros((0, 1), self._record), 0
        # The channel last asked for, by slot, so that a new trial costs one read.
        self._cached_channel = -1
        self._cached = Series.blank(capacity, layout)

    def add(self, message: Message, condition: int) -> None:
        trial = message.header["trial"]
        slot = trial % len(self._trials)
        records = self._records(message)
        with self._lock:
            if trial <= self._trials[slot] or self._file.closed:
                return
            if not len(self._block):
                depth = max(1, min(_BLOCK_BYTES // records.nbytes, _BLOCK_TRIALS))
                self._block = np.zeros((len(records), depth), self._record)
            number, column = divmod(slot, self._block.shape[1])
            if number != self._block_number:
                self._turn_to(number)
            self._block[:, column] = records
            self._trials[slot], self._conditions[slot] = trial, condition
            self._warmup[slot] = message.header["warmup"]
            self.version += 1

    def _turn_to(self, number: int) -> None:
        block = self._block.view(np.uint8)
        self._file.seek(self._block_number * block.size)
        if self._file.write(block.data) != block.size:
            raise OSError("the disk is full")
        self._file.seek(number * block.size)
        # Only what was written is ever used, so a short read at the file's end does no harm.
        stored = np.frombuffer(self._file.read(block.size), np.uint8)
        block.ravel()[: len(stored)], self._block_number = stored, number

    def _records(self, message: Message) -> "np.ndarray[tuple[int], np.dtype[np.void]]":
        header = message.header
        assert message.data is not None
        waves = np.where(np.isfinite(message.data), message.data, np.float32(0))
        records = np.zeros(len(waves), self._record)
        records["step"] = np.maximum(np.abs(waves).max(axis=1), 1e-20) / _FULL_SCALE
        records["wave"] = np.rint(waves / records["step"][:, None])
        if bad := set(header["bad"]):
            records["bad"] = [name in bad for name in header["channels"]]
        for index, component in enumerate(self._layout.components):
            measured = header["measures"].get(component.name, {})
            for column, key in enumerate(MEASURES):
                records["measures"][:, index, column] = np.array(measured.get(key), np.float32)
            if any(flags := measured.get("flag", ())):
                records["measures"][list(map(bool, flags)), index] = np.nan
        return records

    def series(self, channel: int, condition: int, last_trial: int) -> Series:
        """A condition's trials up to one. A method with one virtual channel gives that one."""
        with self._lock:
            if not len(self._block) or self._file.closed:
                return Series.blank(0, self._layout)
            channel = min(channel, len(self._block) - 1)
            if channel != self._cached_channel:
                self._cached.trials[:], self._cached_channel = -1, channel
            oldest = max(0, self._trials.max() - len(self._trials) + 1)
            kept = (self._trials >= oldest) & (self._trials <= last_trial)
            slots = np.flatnonzero(kept & (self._conditions == condition))
            if len(unread := slots[self._cached.trials[slots] != self._trials[slots]]):
                self._read(unread)
            return self._cached[slots[np.argsort(self._trials[slots])]]

    def _read(self, slots: Ints) -> None:
        (width, depth), channel, cached = self._block.shape, self._cached_channel, self._cached
        numbers, rows = np.unique(slots // depth, return_inverse=True)
        size, parts = self._block[channel].nbytes, []
        for number in numbers.tolist():
            if number == self._block_number:
                parts.append(self._block[channel].tobytes())
            else:
                self._file.seek((number * width + channel) * size)
                parts.append(self._file.read(size))
        records = np.frombuffer(b"".join(parts), self._record).take(rows * depth + slots % depth)
        cached.waves[slots] = records["wave"] * records["step"][:, None]
        cached.measures[slots], cached.bad[slots] = records["measures"], records["bad"]
        cached.trials[slots], cached.warmup[slots] = self._trials[slots], self._warmup[slots]

    def close(self) -> None:
        with self._lock:
            self._file.close()
