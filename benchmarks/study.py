"""A simulated BIDS study, from its folder to its report in two commands.

20 subjects with two runs each are compared with the simulated effect, and with a script that uses
mne-bids and MNE alone. Copies of them then show how the cost grows with the number of subjects.
Time is the CPU time of a command and its worker, and memory is their summed peak resident size.
"""

from benchmarks.harness import print_table, verdict  # isort: skip

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import psutil

from tests.support.bids_study import OPTIONS, largest_difference, mne_averages, write_subject

SUBJECTS, TRIALS_IN_A_RUN = 20, 30
SIZES = (1, SUBJECTS, 10 * SUBJECTS)
MOST_DIFFERENCE, MOST_TIME_RATIO, MOST_MEMORY_RATIO = 0.01, 13.0, 1.1


def cost(*arguments: object) -> tuple[float, float]:
    """CPU seconds and megabytes."""
    command = [sys.executable, "-m", "rtstpe", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    seconds, peak = {}, 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            seconds |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"Failed: {' '.join(command)}")
    return sum(seconds.values()), peak / 1e6


def two_commands(root: Path, out: Path, subjects: int) -> np.ndarray:
    chosen = ",".join(f"{number:02}" for number in range(1, subjects + 1))
    batch = cost("batch", root, *OPTIONS, "--subject", chosen, "--workers", 1, "--out", out)
    return np.array([batch, cost("report", out)])


def copy_subject(root: Path, original: int, number: int) -> None:
    old, new = f"sub-{original:02}", f"sub-{number:02}"
    for file in (root / old / "eeg").iterdir():
        copy = root / new / "eeg" / file.name.replace(old, new)
        copy.parent.mkdir(parents=True, exist_ok=True)
        content = file.read_bytes()
        is_text = file.suffix != ".eeg"
        copy.write_bytes(content.replace(old.encode(), new.encode()) if is_text else content)


def accuracy(root: Path, out: Path) -> np.ndarray:
    numbers = range(1, SUBJECTS + 1)
    truth = np.mean([write_subject(root, number, trials=TRIALS_IN_A_RUN) for number in numbers])
    costs = two_commands(root, out, SUBJECTS)
    test = pd.read_csv(out / "group-contrasts.csv").set_index("channel").loc["Pz"]
    theirs = [mne_averages(root, f"{number:02}") for number in numbers]
    difference = max(
        largest_difference(ours, [each[ours.comment] for each in theirs])
        for ours in mne.read_evokeds(out / "grand-averages-ave.fif", verbose="error")
    )
    found = f"{test.mean_uv:.2f} ({test.ci_low:.2f} to {test.ci_high:.2f}), p = {test.p:.1g}"
    recovered = 0 < test.ci_low < truth < test.ci_high
    print_table(
        ["Figure", "Found", "Target", ""],
        [
            ("P3 at Pz, µV", found, f"{truth:.2f}, as simulated", verdict(recovered)),
            (
                "Largest difference from MNE, of the peak",
                f"{difference:.1e}",
                MOST_DIFFERENCE,
                verdict(difference < MOST_DIFFERENCE),
            ),
        ],
    )
    return costs


def scaling(root: Path, scratch: Path, of_twenty: np.ndarray) -> None:
    for number in range(SUBJECTS + 1, SIZES[-1] + 1):
        copy_subject(root, number % SUBJECTS + 1, number)
    first, last = (two_commands(root, scratch / str(size), size) for size in SIZES[::2])
    costs = np.array([first, of_twenty, last])
    rows = []
    for name, (one, few, many) in zip(("batch", "report"), np.swapaxes(costs, 0, 1), strict=True):
        # Starting Python and Dask costs as much as dozens of these small subjects.
        time_ratio, memory_ratio = (many[0] - one[0]) / (few[0] - one[0]), many[1] / few[1]
        met = time_ratio < MOST_TIME_RATIO and memory_ratio < MOST_MEMORY_RATIO
        cells = (f"{seconds:.1f} s, {size:.0f} MB" for seconds, size in (one, few, many))
        rows.append((name, *cells, f"{time_ratio:.1f}", f"{memory_ratio:.2f}", verdict(met)))
    sizes = (f"{size} subjects" for size in SIZES)
    print_table(["Command", *sizes, "Time ratio, less the start", "Memory ratio", ""], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scaling(scratch / "bids", scratch, accuracy(scratch / "bids", scratch / "study"))


if __name__ == "__main__":
    main()
