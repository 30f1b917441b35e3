"""A whole 256-channel cap beside real time, and the cost of the 2,000th trial beside the 200th."""

import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.harness import print_table, verdict
from rtstpe import Subscriber
from tests.support.processes import Commands, free_endpoint

INTERVAL_S = 1 / 1.1
CAP = f"sim://?channels=256&rate=2048&interval={INTERVAL_S}&blinks=0&oddball=0&noise=6"
#: Ten blinks a minute to correct, and two conditions to compare.
STUDY = f"sim://?channels=256&rate=2048&interval={INTERVAL_S}&blinks=10&noise=6"
STUDY_FLAGS = (
    *("--event", "standard=1", "--event", "target=2"),
    *("--blinks", "correct", "--contrast", "P3=target - standard"),
)
SPAN = 100


def follow(source: str, trials: int, *flags: str) -> list[tuple[float, float]]:
    """When each iICA trial came, and the memory then, in a run that publishes and writes files."""
    endpoint, marks = free_endpoint(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        Commands(Path(folder)) as commands,
        Subscriber(endpoint, "trial.iica") as run,
    ):
        options = (*flags, "--reject", "off", "--headless", "--publish", endpoint)
        child = commands.start("replay", source, "--speed", 1000, *options)
        process = psutil.Process(child.pid)
        while len(marks) < trials:
            if run.receive(200) is None:
                raise RuntimeError(child.output)
            # A rejected trial leaves no mark, so it counts as time lost and never as speed.
            marks.append((time.perf_counter(), process.memory_info().rss / 1e6))
    return marks


def cost_at(marks: list[tuple[float, float]], trial: int) -> tuple[float, float]:
    """Milliseconds for each of the trials that lead up to this one, and their peak memory."""
    span = marks[trial - SPAN - 1 : trial]
    return (span[-1][0] - span[0][0]) / SPAN * 1000, max(memory for _, memory in span)


def main() -> None:
    speeds = []
    for name, source, flags in (
        ("wavelet and iica", CAP, ("--methods", "wavelet,iica")),
        ("Every default method, blink correction and a contrast", STUDY, STUDY_FLAGS),
    ):
        per_trial_ms, _ = cost_at(follow(source, 250, *flags), 250)
        factor = INTERVAL_S * 1000 / per_trial_ms
        speeds.append((name, f"{per_trial_ms:.1f}", f"{factor:.1f}", verdict(factor >= 15)))
    print("256 channels at 2048 Hz, simulator and result files included\n")
    print_table(("", "ms for a trial", "Times real time", "15x"), speeds)
    marks = follow(CAP, 2000)
    rows = []
    for name, early, late in zip(
        ("Time for a trial, ms", "Memory, MB"),
        cost_at(marks, 200),
        cost_at(marks, 2000),
        strict=True,
    ):
        flat = late <= 1.1 * early and late < 1000
        rows.append((name, f"{early:.1f}", f"{late:.1f}", f"{late / early:.2f}", verdict(flat)))
    print("Every default method\n")
    print_table(("", "At 200 trials", "At 2,000", "Ratio", "Within 10 %, under 1 GB"), rows)


if __name__ == "__main__":
    main()
