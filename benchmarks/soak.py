"""Hours of 64 channels into ``rtstpe run``, sped up, through LSL and each TCP client, with faults.

    python -m benchmarks.soak [ROUTE [SECONDS [FAULTS]]]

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
from bisect import bisect
from collections import Counter, deque
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness import print_table, verdict  # isort: skip

import numpy as np
import psutil
import zmq

from benchmarks.soak_senders import PEAK_S, RATE, LslSender, Sender, TcpSender
from rtstpe import Subscriber
from tests.support.processes import free_endpoint

#: Seconds of signal, and faults.
ROUTES = {"lsl": (7200, 100), "biosemi": (1800, 24), "neuroscan": (1800, 24), "curry": (1800, 24)}
_LEAD_S = 15


class Watcher:
    """Follows the run's messages, and measures each accepted trial's peak itself."""

    def __init__(self, endpoint: str) -> None:
        self._subscriber = Subscriber(endpoint, ("event", "trial.filtered", "status"))
        self.outcomes = 0
        self.errors_ms: dict[int, float] = {}

    def await_run(self) -> None:
        assert self._subscriber.wait_for("status", 300), "the run did not start"

    def until(self, outcomes: int, meanwhile: Callable[[], None] = lambda: None) -> None:
        deadline = time.monotonic() + 60
        while (message := self._subscriber.receive(0.05 * (self.outcomes < outcomes))) or (
            self.outcomes < outcomes
        ):
            assert time.monotonic() < deadline, f"the run stopped at {self.outcomes} outcomes"
            if not message:
                meanwhile()
            elif message.topic == "event":
                self.outcomes += 1
            elif message.topic == "trial.filtered":
                header, wave = message.header, message.data[0]
                at = int(wave[1:-1].argmin()) + 1
                before, low, after = wave[at - 1 : at + 2]
                at += (before - after) / (2 * (before - 2 * low + after))
                peak_s = header["tmin"] + at / header["sfreq"]
                self.errors_ms[header["trial"]] = 1000 * float(peak_s - PEAK_S)


def _play(
    sender: Sender, watcher: Watcher, run: psutil.Process, endpoint: str, n_faults: int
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

    actions = [*sender.faults.values(), stall]
    due = deque(np.linspace(0, sender.length, n_faults + 2)[1:-1])
    memory: list[float] = []
    while sender.sample < sender.length:
        if due and sender.sample >= due[0]:
            actions[len(due) % len(actions)]()
            due.popleft()
        sender.send()
        watcher.until(bisect(sender.marked, sender.sample - _LEAD_S * RATE), sender.idle)
        if sender.sample >= len(memory) * sender.length / 100:
            memory.append(run.memory_info().rss / 1e6)
    watcher.until(len(sender.marked), sender.idle)
    while stalled:
        stalled.pop().close(linger=0)
    return memory


def soak(route: str, seconds: float, n_faults: int) -> None:
    sender = LslSender(seconds) if route == "lsl" else TcpSender(seconds, route)
    endpoint = free_endpoint()
    with tempfile.TemporaryDirectory() as scratch:
        out, log = Path(scratch, "run"), Path(scratch, "log")
        command = [sys.executable, "-m", "rtstpe", "run", *sender.arguments, "--headless"]
        command += ["--publish", endpoint, "--out", str(out)]
        with log.open("w") as stream:
            run = psutil.Popen(command, stdout=stream, stderr=subprocess.STDOUT)
        try:
            watcher = Watcher(endpoint)
            sender.await_run()
            watcher.await_run()
            started = time.monotonic()
            memory = _play(sender, watcher, run, endpoint, n_faults)
            took = time.monotonic() - started
            run.send_signal(signal.SIGTERM)
            assert run.wait(600) == 0
            watcher.until(0)
        except BaseException:
            print(log.read_text()[-3000:])
            run.kill()
            raise
        rows = list(csv.DictReader((out / "trials.csv").read_text("utf-8-sig").splitlines()))
    faults = ", ".join([*sender.faults, "stalled subscriber"])
    print(f"{route}: {seconds / 3600:.2g} h in {took:.0f} s, with {n_faults} faults: {faults}.\n")
    _report(sender, rows, watcher.errors_ms, memory)


def main() -> None:
    for route, size in ROUTES.items():
        soak(route, *size)


def _report(
    sender: Sender, rows: list[dict[str, str]], errors: dict[int, float], memory: list[float]
) -> None:
    onsets = np.array(sender.marked)
    numbers = [int(row["trial"]) for row in rows]
    accepted = [int(row["trial"]) for row in rows if row["outcome"] == "accepted"]
    touched = np.zeros(len(onsets), bool)
    for start, end in sender.spoiled:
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
    if len(sys.argv) > 1:
        given = [int(word) for word in sys.argv[2:4]]
        soak(sys.argv[1], *given, *ROUTES[sys.argv[1]][len(given) :])
    else:
        main()
