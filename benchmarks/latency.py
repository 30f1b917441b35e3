"""From pushing the last needed sample into LSL to a subscriber holding a trial or a decision.

python -m benchmarks.latency [trial] [decision] [overload] runs only those parts.
"""

import json
import os
import sys
import tempfile
import time
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import zmq

from benchmarks.harness import ROOT, print_table, verdict
from rtstpe import Chunk, open_source
from tests.support.processes import Commands, free_endpoint, unique_name

SFREQ, CHUNK = 2048, 16
EPOCH_END = SFREQ // 2
#: The early decision is made at this time, and needs the samples up to this one.
EARLY_S, EARLY_END = 0.2, 408
EARLY_SETTINGS = f"""
blinks = "correct"

[[rule]]
name = "large"
channel = "Cz"
component = "N100"
when = "below"
threshold = -5.0
at = {EARLY_S}
"""
LEAD_IN = 4 * SFREQ
#: Not counted: the methods' warm-up, in which iICA would be idle.
SETTLING = 30
TRIALS = 120


@dataclass
class Timing:
    """By trial. A trial that never came counts as infinitely late."""

    delays_ms: list[float]
    status: dict[str, dict[str, int]] = field(default_factory=dict)
    memory_mb: float = 0.0
    #: The decisions that judged a value. A trial with a blink may get one that does not.
    judged: int = 0

    def percentiles(self) -> tuple[float, float]:
        median, high = np.percentile(self.delays_ms[SETTLING:], [50, 95], method="higher")
        return float(median), float(high)

    def __str__(self) -> str:
        return "{:.2f} / {:.2f}".format(*self.percentiles())


class Signal(NamedTuple):
    samples: np.ndarray
    #: How many samples complete each trial, which is always at a chunk's end.
    ends: list[int]
    names: list[str]


def make_signal(
    channels: int, interval_s: float, trials: int, last: int = EPOCH_END, blinks: int = 0
) -> Signal:
    """``last`` is the last sample that a trial needs, from its onset. ``blinks`` are a minute's."""
    step = round(interval_s * SFREQ / CHUNK) * CHUNK
    lead_in = LEAD_IN * (5 if blinks else 1)
    onsets = lead_in + (-1 - last) % CHUNK + step * np.arange(trials)
    query = f"channels={channels}&rate={SFREQ}&noise=6&duration={onsets[-1] / SFREQ + 2}"
    with open_source(f"sim://?{query}&blinks={blinks}") as source:
        samples = np.concatenate([item.data for item in source if isinstance(item, Chunk)])
        # A rule judges only a peak that the average has, so these stimuli need their own response.
        for trial, onset in enumerate(onsets if last == EARLY_END else ()):
            response = source.response(trial, np.arange(EPOCH_END) / SFREQ)
            samples[onset : onset + EPOCH_END, :-1] += response.T
    samples[:, -1] = 0
    samples[np.add.outer(onsets, np.arange(8)), -1] = 1
    return Signal(samples, (onsets + last + 1).tolist(), [*source.info.names[:-1], "Trigger"])


def time_tool(
    tool: str, signal: Signal, flags: Sequence[str] = (), topic: str = "trial.wavelet"
) -> Timing:
    import pylsl

    samples, ends, names = signal
    name, endpoint, channels = unique_name(), free_endpoint(), samples.shape[1] - 1
    info = pylsl.StreamInfo(name, "EEG", channels + 1, SFREQ, "float32", name)
    info.set_channel_labels(names)
    info.set_channel_types(["eeg"] * channels + ["stim"])
    info.set_channel_units(["microvolts"] * (channels + 1))
    outlet = pylsl.StreamOutlet(info)
    timing, pushed_at = Timing([np.inf] * len(ends)), []
    with (
        tempfile.TemporaryDirectory() as folder,
        Commands(Path(folder)) as commands,
        zmq.Context.instance().socket(zmq.SUB) as socket,
    ):
        if tool == "rtstpe":
            process = commands.start(
                "run", f"lsl://{name}", "--headless", "--publish", endpoint, *flags
            )
        else:
            process = commands.python(
                "-m", "benchmarks.latency_peers", tool, name, endpoint, cwd=ROOT
            )
        socket.connect(endpoint)
        for each in (topic, "status", "chunk", "epoch"):
            socket.subscribe(each)
        if not outlet.wait_for_consumers(200):
            sys.exit(process.output)
        start = time.perf_counter() + 2
        for sent in range(0, len(samples), CHUNK):
            due = start + sent / SFREQ
            while (left := due - time.perf_counter()) > 0:
                if socket.poll(int(left * 1000) + 1):
                    _note(socket.recv_multipart(), time.perf_counter(), ends, pushed_at, timing)
            if len(pushed_at) < len(ends) and sent + CHUNK == ends[len(pushed_at)]:
                pushed_at.append(time.perf_counter())
            outlet.push_chunk(samples[sent : sent + CHUNK], pylsl.local_clock())
        timing.memory_mb = psutil.Process(process.pid).memory_info().rss / 1e6
    return timing


def _note(
    frames: list[bytes], now: float, ends: list[int], pushed_at: list[float], timing: Timing
) -> None:
    topic, header = frames[0], json.loads(frames[1])
    if topic == b"status":
        timing.status = header
        return
    if topic == b"chunk":
        trial = bisect_right(ends, header) - 1
    elif topic == b"epoch":
        trial, now = bisect_right(pushed_at, header) - 1, header
    else:
        trial = header["trial"]
        timing.judged += header.get("status") == "ok" and trial >= SETTLING
    if trial >= len(pushed_at):
        sys.exit(f"Trial {trial} came before the sample that was taken for its last.")
    if trial >= 0:
        timing.delays_ms[trial] = min(timing.delays_ms[trial], (now - pushed_at[trial]) * 1000)


def to_the_trial() -> None:
    rows, firsts = [], []
    for channels in (32, 256):
        signal = make_signal(channels, 0.25, SETTLING + TRIALS)
        ours, peer, relay = (time_tool(tool, signal) for tool in ("rtstpe", "mne-lsl", "relay"))
        below = all(a < b for a, b in zip(ours.percentiles(), peer.percentiles(), strict=True))
        rows.append((channels, ours, peer, relay, verdict(below), *_beside(ours, relay)))
        firsts.append((channels, f"{ours.delays_ms[0]:.2f}", f"{ours.delays_ms[10]:.2f}"))
    print("Latency in ms, median / 95th percentile, with every default method on\n")
    peers = ("MNE-LSL", "Relay", "Below MNE-LSL", "To the relay", "2.5x")
    print_table(("Channels", "rtstpe", *peers), rows)
    print_table(("Channels", "First trial, ms", "First after the warm-up, ms"), firsts)


def to_the_decision() -> None:
    """At three stimuli a second, a decision is due just after the epoch before it has ended."""
    rows = []
    for interval_s in (1 / 4, 1 / 3):
        signal = make_signal(256, interval_s, SETTLING + TRIALS, EARLY_END, blinks=15)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "early.toml")).write_text(EARLY_SETTINGS)
            ours = time_tool("rtstpe", signal, ("--config", str(path)), "decision")
        relay = time_tool("relay", signal)
        total_ms = 1000 * EARLY_END / SFREQ + ours.percentiles()[0]
        more = f"{total_ms:.1f}", f"{ours.judged} of {TRIALS}"
        rows.append((f"{1 / interval_s:.0f}", ours, relay, *_beside(ours, relay), *more))
    print("To an early decision, at 256 channels, with blink correction and iICA on\n")
    columns = ("To the relay", "2.5x", "From the stimulus, ms", "Judged a value")
    print_table(("Stimuli a second", "rtstpe", "Relay", *columns), rows)


def overloaded() -> None:
    signal, rows = make_signal(256, 0.1, 300), []
    for passes in ("35", "140"):
        ours = time_tool("rtstpe", signal, ("--iica-passes", passes))
        rows.append((passes, ours, ours.status["iica"]["skipped"], f"{ours.memory_mb:.0f}"))
    print("256 channels with a stimulus every 100 ms, for 300 trials\n")
    print_table(("iICA passes", "Latency, ms", "iICA trials skipped", "Memory, MB"), rows)


def _beside(ours: Timing, relay: Timing) -> tuple[str, str]:
    ratio = ours.percentiles()[0] / relay.percentiles()[0]
    return f"{ratio:.1f}x", verdict(ratio <= 2.5)


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    parts = {"trial": to_the_trial, "decision": to_the_decision, "overload": overloaded}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
