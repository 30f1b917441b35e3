"""How long the light entry points take, beside Python with only the libraries they need."""

import statistics
import subprocess
import sys
import time

from benchmarks.harness import print_table


def milliseconds(*arguments: str) -> float:
    times = []
    for _ in range(9):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return statistics.median(times) * 1000


def main() -> None:
    rows = []
    for name, arguments, peer in (
        ("`rtstpe --help`", ("-m", "rtstpe", "--help"), "import click"),
        ("Importing the subscriber", ("-c", "from rtstpe import Subscriber"), "import numpy, zmq"),
    ):
        ours, floor = milliseconds(*arguments), milliseconds("-c", peer)
        rows.append((name, f"{ours:.0f}", f"`{peer}`: {floor:.0f}", f"{ours / floor:.1f}x"))
    print_table(("Start-up", "ms", "Beside, ms", "Ratio"), rows)


if __name__ == "__main__":
    main()
