"""An experiment that changes its tone whenever the subject has habituated to it.

It plays three tones a second, and the response to each one chooses the next.
Run it with: python examples/closed_loop.py
It starts a simulated subject and rtstpe as well, and keeps LSL on this machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import rtstpe

HERE = Path(__file__).resolve().parent
os.environ["LSLAPICFG"] = str(HERE.parent / "tests" / "lsl_loopback.cfg")

import pylsl  # noqa: E402 - liblsl reads LSLAPICFG once

INTERVAL_S = 1 / 3


def experiment(run: rtstpe.Subscriber, markers: pylsl.StreamOutlet, trials: int) -> None:
    """This is all that a real experiment needs."""
    tone = "low"
    for trial in range(trials):
        played_at = time.monotonic()
        markers.push_sample([tone])  # A real experiment plays the tone here.
        message = run.wait_for("decision", timeout=5, trial=trial, rule="habituated")
        if message is None:
            sys.exit("rtstpe has stopped answering.")
        decision, waited_ms = message.header, 1000 * (time.monotonic() - played_at)
        found = decision["status"] if decision["value"] is None else f"{decision['value']:+.1f} uV"
        print(f"trial {trial:2}  {tone:4}  N100 {found:8}  after {waited_ms:.0f} ms", flush=True)
        if decision["fired"]:
            tone = "high" if tone == "low" else "low"
            print(f"          habituated: changing to the {tone} tone", flush=True)
        time.sleep(max(0.0, played_at + INTERVAL_S - time.monotonic()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=90)
    parser.add_argument("--publish", default="tcp://127.0.0.1:5555")
    options = parser.parse_args()
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("tones", "Markers", 1, 0, "string", "example"))
    with ExitStack() as stack:

        def start(*arguments: str | Path) -> "subprocess.Popen[bytes]":
            process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        results = stack.enter_context(tempfile.TemporaryDirectory())
        start(HERE / "simulated_subject.py")
        processor = start(
            *("-m", "rtstpe", "run", "lsl://subject?timeout=60", "--headless", "--out", results),
            *("--config", HERE / "habituation.toml", "--publish", options.publish),
        )
        run = stack.enter_context(rtstpe.Subscriber(options.publish, ["decision", "status"]))
        while not (
            (status := run.wait_for("status", 1)) and status.header["source"]["seconds"] > 1
        ):
            if processor.poll() is not None:
                sys.exit(processor.returncode)
        experiment(run, markers, options.trials)


if __name__ == "__main__":
    main()
