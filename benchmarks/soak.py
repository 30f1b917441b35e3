"""Two hours of 64 channels through LSL into ``rtstpe run``, sped up, with 100 injected faults.

The sender keeps at most 15 s ahead of the run's outcomes, so it goes as fast as the run can.
Every marker is followed by a known peak at 100 ms, whose place in the published trial shows
whether that trial is aligned.
"""

import csv
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.harness import print_table, verdict  # isort: skip

import numpy as np
import psutil
import pylsl
import zmq

from rtstpe import Subscriber
from tests.support.processes import free_endpoint

RATE, CHANNELS, CHUNK = 256, 64, 64
FAULTS = ("dropout", "restart", "NaN burst", "stalled subscriber")
_LEAD_S = 15
_PEAK_S = 26 / RATE
_TRUE_PERIOD = (1 + 150e-6) / RATE
_STAMP_JITTER_S = 0.001


class Amplifier:
    """Sends the signal and its markers, and remembers which samples it spoiled."""

    def __init__(self, seconds: float) -> None:
        self.name = f"soak-{uuid.uuid4().hex[:8]}"
        self._random = np.random.default_rng(0)
        onsets = np.cumsum(self._random.integers(0.7 * RATE, 1.1 * RATE, round(2 * seconds)))
        self.onsets = onsets[(onsets > 2 * RATE) & (onsets < (seconds - 2) * RATE)]
        self.spoiled: list[tuple[int, int]] = []
        self.sample = self._marked = self._nan_until = self._restarts = 0
        self._start = pylsl.local_clock()
        self._offsets = self._random.uniform(-5000, 20_000, CHANNELS).astype(np.float32)
        self._outlets = {kind: self._outlet(kind) for kind in ("EEG", "Markers")}

    def await_run(self) -> None:
        for outlet in self._outlets.values():
            assert outlet.wait_for_consumers(300), "the run did not connect"

    def send(self) -> None:
        samples = self.sample + np.arange(CHUNK)
        self._mark_until(samples[-1])
        data = self._random.standard_normal((CHUNK, CHANNELS), np.float32)
        data[:, 1:] *= 10  # The first channel stays quiet, so that its peak is sharp.
        for onset in self.onsets[max(0, self._marked - 2) : self._marked]:
            peak = np.exp(-0.5 * (((samples - onset) / RATE - _PEAK_S) / 0.02) ** 2)
            data -= 30 * peak[:, None].astype(np.float32)
        data[samples < self._nan_until] = np.nan
        stamp = self._start + samples[-1] * _TRUE_PERIOD
        jitter = self._random.uniform(-_STAMP_JITTER_S, _STAMP_JITTER_S)
        self._outlets["EEG"].push_chunk(data + self._offsets, stamp + jitter)
        self.sample += CHUNK

    def drop(self) -> None:
        length = round(RATE * 10 ** self._random.uniform(-1.3, 0.7))
        self.spoiled.append((self.sample, self.sample + length))
        self.sample += length

    def spoil(self) -> None:
        self._nan_until = self.sample + int(self._random.integers(1, RATE))
        self.spoiled.append((self.sample, self._nan_until))

    def restart(self) -> None:
        """Each third restart is of the markers. Each second one changes the source_id."""
        self._restarts += 1
        kind = "EEG" if self._restarts % 3 else "Markers"
        time.sleep(0.2)  # An outlet drops what it has not yet sent.
        del self._outlets[kind]
        self._outlets[kind] = self._outlet(kind)
        self.await_run()
        if kind == "EEG":
            self.spoiled.append((self.sample, self.sample + 3 * RATE))
            self.sample += 3 * RATE

    def _mark_until(self, sample: int) -> None:
        while self._marked < len(self.onsets) and self.onsets[self._marked] <= sample:
            stamp = self._start + self.onsets[self._marked] * _TRUE_PERIOD
            self._outlets["Markers"].push_sample(["tone"], stamp)
            self._marked += 1

    def _outlet(self, kind: str) -> Any:
        shape = (CHANNELS, RATE, "float32") if kind == "EEG" else (1, 0, "string")
        source_id = f"{self.name}-{kind}-{self._restarts // 2}"
        return pylsl.StreamOutlet(pylsl.StreamInfo(self.name, kind, *shape, source_id))


class Watcher:
    """Follows the run's messages, and measures each accepted trial's peak itself."""

    def __init__(self, endpoint: str) -> None:
        self._subscriber = Subscriber(endpoint, ("event", "trial.filtered", "status"))
        self.outcomes = 0
        self.errors_ms: dict[int, float] = {}

    def await_run(self) -> None:
        assert self._subscriber.wait_for("status", 300), "the run did not start"

    def until(self, outcomes: int) -> None:
        deadline = time.monotonic() + 60
        while (message := self._subscriber.receive(0.05 * (self.outcomes < outcomes))) or (
            self.outcomes < outcomes
        ):
            assert time.monotonic() < deadline, f"the run stopped at {self.outcomes} outcomes"
            if message and message.topic == "event":
                self.outcomes += 1
            elif message and message.topic == "trial.filtered":
                header, wave = message.header, message.data[0]
                at = int(wave[1:-1].argmin()) + 1
                before, low, after = wave[at - 1 : at + 2]
                at += (before - after) / (2 * (before - 2 * low + after))
                peak_s = header["tmin"] + at / header["sfreq"]
                self.errors_ms[header["trial"]] = 1000 * float(peak_s - _PEAK_S)


def _play(
    amplifier: Amplifier,
    watcher: Watcher,
    run: psutil.Process,
    endpoint: str,
    seconds: float,
    n_faults: int,
) -> list[float]:
    """Gives the run's memory in MB, a hundred times along the way."""
    stalled: deque[zmq.Socket[bytes]] = deque()

    def stall() -> None:
        stalled.append(zmq.Context.instance().socket(zmq.SUB))
        stalled[-1].rcvhwm = 10
        stalled[-1].subscribe("")
        stalled[-1].connect(endpoint)
        if len(stalled) > 2:
            stalled.popleft().close(linger=0)

    actions: list[Callable[[], None]] = [amplifier.drop, amplifier.restart, amplifier.spoil, stall]
    due = deque(np.linspace(0, seconds * RATE, n_faults + 2)[1:-1])
    memory: list[float] = []
    while amplifier.sample < seconds * RATE:
        if due and amplifier.sample >= due[0]:
            actions[len(due) % len(actions)]()
            due.popleft()
        amplifier.send()
        watcher.until(int(np.searchsorted(amplifier.onsets, amplifier.sample - _LEAD_S * RATE)))
        if amplifier.sample >= len(memory) * seconds * RATE / 100:
            memory.append(run.memory_info().rss / 1e6)
    watcher.until(len(amplifier.onsets))
    while stalled:
        stalled.pop().close(linger=0)
    return memory


def main(seconds: float = 7200, n_faults: int = 100) -> None:
    amplifier, endpoint = Amplifier(seconds), free_endpoint()
    with tempfile.TemporaryDirectory() as scratch:
        out, log = Path(scratch, "run"), Path(scratch, "log")
        command = [sys.executable, "-m", "rtstpe", "run", f"lsl://{amplifier.name}", "--headless"]
        command += ["--markers", amplifier.name, "--publish", endpoint, "--out", str(out)]
        with log.open("w") as stream:
            run = psutil.Popen(command, stdout=stream, stderr=subprocess.STDOUT)
        try:
            watcher = Watcher(endpoint)
            amplifier.await_run()
            watcher.await_run()
            started = time.monotonic()
            memory = _play(amplifier, watcher, run, endpoint, seconds, n_faults)
            took = time.monotonic() - started
            run.send_signal(signal.SIGTERM)
            assert run.wait(600) == 0
            watcher.until(0)
        except BaseException:
            print(log.read_text()[-3000:])
            run.kill()
            raise
        rows = list(csv.DictReader((out / "trials.csv").read_text("utf-8-sig").splitlines()))
    print(f"{seconds / 3600:g} h in {took:.0f} s, with {n_faults} faults: {', '.join(FAULTS)}.\n")
    _report(amplifier, rows, watcher.errors_ms, memory)


def _report(
    amplifier: Amplifier, rows: list[dict[str, str]], errors: dict[int, float], memory: list[float]
) -> None:
    onsets = amplifier.onsets
    numbers = [int(row["trial"]) for row in rows]
    accepted = [int(row["trial"]) for row in rows if row["outcome"] == "accepted"]
    touched = np.zeros(len(onsets), bool)
    for start, end in amplifier.spoiled:
        touched |= (onsets + 0.49 * RATE > start) & (onsets - 0.19 * RATE < end)
    worst = np.abs([errors.get(trial, np.inf) for trial in accepted])
    misaligned, spoiled = int((worst > 500 / RATE).sum()), int(touched[accepted].sum())
    early, late = np.median(memory[20:30]), np.median(memory[-10:])
    counts = Counter(row["outcome"] for row in rows)
    print_table(
        ("Check", "Result", "Target"),
        [
            (
                "One outcome for each marker",
                f"{len(rows)} for {len(onsets)}: "
                + ", ".join(f"{n} {o}" for o, n in counts.items()),
                verdict(numbers == list(range(len(onsets)))),
            ),
            (
                "Accepted trials off by more than half a sample",
                f"{misaligned} (largest error {worst.max():.2f} ms)",
                verdict(not misaligned),
            ),
            (
                "Accepted trials that a fault touched",
                f"{spoiled} of the {touched.sum()} touched",
                verdict(not spoiled),
            ),
            (
                "Memory at a quarter, and at the end (within 5 %)",
                f"{early:.0f} MB, {late:.0f} MB",
                verdict(late < 1.05 * early),
            ),
        ],
    )


if __name__ == "__main__":
    main()
