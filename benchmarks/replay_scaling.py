"""A recording ten times as long should take ten times the time, and no more memory.

Each replay runs in a new process, after a short one that loads the libraries and kernels.
Time is the process's CPU time. Memory is its peak resident size, sampled every 5 ms.
Arguments such as `cnt batch` choose a format or a mode.
"""

from benchmarks.harness import print_table, verdict  # isort: skip

import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil

from rtstpe.config.settings import Settings
from rtstpe.run.offline import process_recording
from tests.support import recordings
from tests.support.recordings import Played

RATE, CHANNELS = 512, 32
WARM_UP_S = 20
MOST_TIME_RATIO, MOST_MEMORY_RATIO = 12.0, 1.05


def write_bdf(path: Path, played: Played) -> None:
    signals = dict(zip(played.info.names, np.round(played.data.T), strict=True))
    recordings.write_edf(path, signals, len(played.data) // RATE)


def write_cnt(path: Path, played: Played) -> None:
    events = [(sample, int(code), 0) for sample, code in played.events]
    recordings.write_cnt(path, np.round(2 * played.data[:, :-1]), 4, events=events)


def write_xdf(path: Path, played: Played) -> None:
    data, stamps = played.data, played.stamps
    chunks = (
        recordings.xdf_samples(1, data[at : at + RATE // 2], stamps[at : at + RATE // 2])
        for at in range(0, len(data), RATE // 2)
    )
    recordings.write_xdf(
        path, recordings.xdf_header(1, "a", "EEG", RATE, played.info.names), *chunks
    )


def write_csv(path: Path, played: Played) -> None:
    header = ",".join(["time", *played.info.names])
    table = np.column_stack([played.stamps, played.data])
    np.savetxt(path, table, ["%.5f", *["%.1f"] * CHANNELS, "%d"], ",", header=header, comments="")


# Format, mode, methods, and seconds of the shorter file. iICA would hide a reader's own cost, so
# only one format has it. Its live case is longer, as iICA costs nothing for the first trials.
CASES = (
    ("bdf", "live", "wavelet,iica,template,spatial", 240),
    ("bdf", "batch", "wavelet,iica,template,spatial", 80),
    ("cnt", "live", "wavelet", 60),
    ("cnt", "batch", "wavelet", 60),
    ("xdf", "live", "wavelet", 60),
    ("csv", "live", "wavelet", 60),
)
WRITERS = {"bdf": write_bdf, "cnt": write_cnt, "xdf": write_xdf, "csv": write_csv}


def measure(warm_up: Path, path: Path, mode: str, methods: str) -> tuple[float, float, int]:
    """CPU seconds, peak megabytes with the final export, and the number of markers."""
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(mode=mode, methods=methods, out=folder, overwrite=True)
        process_recording(warm_up, settings)
        process, finished, peak = psutil.Process(), threading.Event(), 0

        def watch() -> None:
            nonlocal peak
            while not finished.wait(0.005):
                peak = max(peak, process.memory_info().rss)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        start = time.process_time()
        summary = process_recording(path, settings)
        seconds = time.process_time() - start
        finished.set()
        watcher.join()
    return seconds, peak / 2**20, sum(sum(counts.values()) for counts in summary["counts"].values())


def main() -> None:
    rows = []
    for suffix, mode, methods, short_s in CASES:
        if not set(sys.argv[1:]) <= {suffix, mode}:
            continue
        lengths = (WARM_UP_S, short_s, 10 * short_s)
        with tempfile.TemporaryDirectory() as folder:
            warm_up, *paths = (Path(folder, f"{seconds}.{suffix}") for seconds in lengths)
            for path in (warm_up, *paths):
                WRITERS[suffix](
                    path,
                    recordings.play(f"sim://?channels={CHANNELS}&rate={RATE}&duration={path.stem}"),
                )
            with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
                short, long = (
                    pool.submit(measure, warm_up, p, mode, methods).result() for p in paths
                )
        slower, larger = long[0] / short[0], long[1] / short[1]
        rows.append(
            (
                suffix.upper(),
                mode,
                methods.replace(",", ", "),
                f"{short_s} / {10 * short_s}",
                f"{short[2]} / {long[2]}",
                f"{short[0]:.2f} / {long[0]:.2f}",
                f"{slower:.1f} ({verdict(slower <= MOST_TIME_RATIO)})",
                f"{short[1]:.0f} / {long[1]:.0f}",
                f"{larger:.2f} ({verdict(larger <= MOST_MEMORY_RATIO)})",
            )
        )
    print(f"Replay of a short / a long file, {CHANNELS} channels at {RATE} Hz\n")
    time_ratio, memory_ratio = (
        f"Ratio (at most {n:g})" for n in (MOST_TIME_RATIO, MOST_MEMORY_RATIO)
    )
    print_table(
        [
            "Format",
            "Mode",
            "Methods",
            "Length s",
            "Markers",
            "CPU s",
            time_ratio,
            "Peak MB",
            memory_ratio,
        ],
        rows,
    )


if __name__ == "__main__":
    main()
