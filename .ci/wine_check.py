"""What a Windows user does first: the demo, its replay, and a run with keys."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rtstpe

LIMIT_S = 300
ENDPOINT = "tcp://127.0.0.1:5555"


def start(*arguments: str) -> subprocess.Popen[bytes]:
    print("rtstpe", ascii(" ".join(arguments)), flush=True)
    return subprocess.Popen(
        [sys.executable, "-m", "rtstpe", *arguments],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )


def finish(process: subprocess.Popen[bytes]) -> None:
    output = process.communicate(timeout=LIMIT_S)[0].decode("ascii", "backslashreplace")
    assert process.returncode == 0 and "Traceback" not in output, output


def is_whole(name: str) -> bool:
    summary = json.loads((folder / name / "summary.json").read_bytes())
    accepted = sum(counts.get("accepted", 0) for counts in summary["counts"].values())
    return summary["complete"] and accepted > 0 and (folder / name / "wavelet-epo.fif").is_file()


assert sys.platform == "win32"
with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
    folder = Path(name)
    # The output is a pipe in Windows-1252, which lacks these letters.
    demo = "\N{LATIN CAPITAL LETTER L WITH STROKE}\N{LATIN SMALL LETTER O WITH ACUTE}d\u017a"
    finish(start("demo", "--headless", "--trials", "15", "--speed", "2", "--out", demo))
    finish(start("replay", demo, "--out", "again"))
    assert is_whole(demo) and is_whole("again")
    live, again = ((folder / each / "measures.csv").read_bytes() for each in (demo, "again"))
    assert live == again, "The replay differs from the run."

    finish(start("keys", "keys"))
    options = ("--headless", "--key-dir", "keys", "--publish", ENDPOINT, "--out", "keyed")
    run = start("run", "sim://?channels=4&blinks=0", "--methods", "wavelet", *options)
    with rtstpe.Subscriber(ENDPOINT, "trial.wavelet", key_dir=folder / "keys") as subscriber:
        deadline = time.monotonic() + LIMIT_S
        while run.poll() is None and not subscriber.receive(1):
            assert time.monotonic() < deadline, "No trial reached the subscriber."
        if run.poll() is None:
            subscriber.request("stop", timeout=60)
        else:
            finish(run)
            sys.exit("The run with keys ended before it sent a trial.")
    finish(run)
    assert is_whole("keyed")
print("The Windows build works under Wine.")
