"""How long the demo and the light entry points take to start.

python -m benchmarks.start_up [CHECKOUT or PYTHON] also times the demo of another release, such as
a checkout of commit b22a4e3 with its own .venv.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import zmq

from benchmarks.harness import print_table, verdict
from tests.support.processes import Child, free_endpoint

STARTS = 5


def demo_seconds(python: str, folder: Path, stay: bool = False) -> float:
    """From starting the demo until it reports a sample. ``stay`` waits for an iICA trial too."""
    endpoint = free_endpoint()
    command = [python, "-m", "rtstpe", "demo", "--headless", "--publish", endpoint]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    # An installed package has its bytecode, so a checkout must be allowed to keep its own.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with zmq.Context.instance().socket(zmq.SUB) as socket:
        socket.reconnect_ivl = 10
        socket.connect(endpoint)
        socket.subscribe("signal")
        socket.subscribe("trial.iica")
        start = time.perf_counter()
        with Child(command, folder / "log", cwd=folder, env=environment) as demo:
            try:
                while not socket.poll(1000):
                    if demo.poll() is not None:
                        sys.exit(demo.output)
                seconds = time.perf_counter() - start
                while stay and json.loads(socket.recv_multipart()[1]).get("warmup", True):
                    pass
            finally:
                demo.interrupt()
    return seconds


def first_and_later(pythons: list[str]) -> list[tuple[float, float]]:
    """For each, the median seconds with an empty cache of kernels, and with a full one."""
    times: list[list[tuple[float, float]]] = [[] for _ in pythons]
    for _ in range(STARTS):
        for python, pairs in zip(pythons, times, strict=True):
            with tempfile.TemporaryDirectory() as scratch:
                first = demo_seconds(python, Path(scratch), stay=True)
                pairs.append((first, demo_seconds(python, Path(scratch))))
    return [tuple(map(statistics.median, zip(*pairs, strict=True))) for pairs in times]


def interpreter(given: Path) -> str:
    places = (given, given / ".venv/bin/python", given / ".venv/Scripts/python.exe")
    if found := next(filter(Path.is_file, places), None):
        return str(found.absolute())
    sys.exit(f"{given} is neither a Python nor a checkout with a .venv.")


def milliseconds(*arguments: str) -> float:
    times = []
    for _ in range(9):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return statistics.median(times) * 1000


def main() -> None:
    ours, *others = first_and_later([sys.executable, *map(interpreter, map(Path, sys.argv[1:2]))])
    demo_rows = []
    for at, name in enumerate(("The first time", "Later")):
        beside = ("not given", "", "")
        if others:
            share = ours[at] / others[0][at]
            beside = (f"{others[0][at]:.1f}", f"{share:.2f}", verdict(share <= 0.5))
        demo_rows.append((name, f"{ours[at]:.1f}", *beside))
    print_table(("Demo, to its first sample", "s", "Other release, s", "Ratio", "Half"), demo_rows)
    rows = []
    for name, arguments, peer in (
        ("`rtstpe --help`", ("-m", "rtstpe", "--help"), "import click"),
        ("Importing the subscriber", ("-c", "from rtstpe import Subscriber"), "import numpy, zmq"),
    ):
        own, floor = milliseconds(*arguments), milliseconds("-c", peer)
        rows.append((name, f"{own:.0f}", f"`{peer}`: {floor:.0f}", f"{own / floor:.1f}x"))
    print_table(("Start-up", "ms", "Beside, ms", "Ratio"), rows)


if __name__ == "__main__":
    main()
