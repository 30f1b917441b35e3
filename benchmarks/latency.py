"""From pushing an epoch's last sample into LSL to a subscriber holding its wavelet trial."""

import json
import os
import sys
import tempfile
import time
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
import zmq

from benchmarks.harness import ROOT, print_table, verdict
from rtstpe import Chunk, open_source
from tests.support.processes import Commands, free_endpoint, unique_name

SFREQ, CHUNK = 2048, 16
EPOCH_END = SFREQ // 2
LEAD_IN = 4 * SFREQ
#: Not counted: the methods' warm-up, in which iICA would be idle.
SETTLING = 30


@dataclass
class Timing:
    """By trial. A trial that never came counts as infinitely late."""

    delays_ms: list[float]
    status: dict[str, dict[str, int]] = field(default_factory=dict)
    memory_mb: float = 0.0

    def percentiles(self) -> tuple[float, float]:
        median, high = np.percentile(self.delays_ms[SETTLING:], [50, 95], method="higher")
        return float(median), float(high)

    def __str__(self) -> str:
        return "{:.2f} / {:.2f}".format(*self.percentiles())


def make_signal(channels: int, interval_s: float, trials: int) -> tuple[np.ndarray, list[int]]:
    """The samples, and how many of them complete each epoch, which is always at a chunk's end."""
    step = round(interval_s * SFREQ / CHUNK) * CHUNK
    onsets = LEAD_IN + CHUNK - 1 + step * np.arange(trials)
    query = f"channels={channels}&rate={SFREQ}&blinks=0&noise=6&duration={onsets[-1] / SFREQ + 2}"
    with open_source(f"sim://?{query}") as source:
        samples = np.concatenate([item.data for item in source if isinstance(item, Chunk)])
    samples[:, -1] = 0
    samples[np.add.outer(onsets, np.arange(8)), -1] = 1
    return samples, (onsets + EPOCH_END + 1).tolist()


def time_tool(tool: str, samples: np.ndarray, ends: list[int], flags: Sequence[str] = ()) -> Timing:
    import pylsl

    name, endpoint, channels = unique_name(), free_endpoint(), samples.shape[1] - 1
    info = pylsl.StreamInfo(name, "EEG", channels + 1, SFREQ, "float32", name)
    info.set_channel_labels([*(f"E{n}" for n in range(channels)), "Trigger"])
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
        for topic in ("trial.wavelet", "status", "chunk", "epoch"):
            socket.subscribe(topic)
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
    if trial >= 0:
        timing.delays_ms[trial] = min(timing.delays_ms[trial], (now - pushed_at[trial]) * 1000)


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    rows, firsts = [], []
    for channels in (32, 256):
        signal = make_signal(channels, 0.25, SETTLING + 120)
        ours, peer, relay = (time_tool(tool, *signal) for tool in ("rtstpe", "mne-lsl", "relay"))
        below = all(a < b for a, b in zip(ours.percentiles(), peer.percentiles(), strict=True))
        ratio = ours.percentiles()[0] / relay.percentiles()[0]
        rows.append((channels, ours, peer, relay, verdict(below), f"{ratio:.1f}x"))
        firsts.append((channels, f"{ours.delays_ms[0]:.2f}", f"{ours.delays_ms[10]:.2f}"))
    print("Latency in ms, median / 95th percentile, with every default method on\n")
    print_table(("Channels", "rtstpe", "MNE-LSL", "Relay", "Below MNE-LSL", "To the relay"), rows)
    print_table(("Channels", "First trial, ms", "First after the warm-up, ms"), firsts)

    signal, rows_overloaded = make_signal(256, 0.1, 300), []
    for passes in ("35", "140"):
        ours = time_tool("rtstpe", *signal, flags=("--iica-passes", passes))
        iica = ours.status["iica"]
        rows_overloaded.append((passes, ours, iica["skipped"], f"{ours.memory_mb:.0f}"))
    print("256 channels with a stimulus every 100 ms, for 300 trials\n")
    print_table(
        ("iICA passes", "Latency, ms", "iICA trials skipped", "Memory, MB"), rows_overloaded
    )


if __name__ == "__main__":
    main()
