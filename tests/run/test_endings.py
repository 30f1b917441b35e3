"""Interruptions that must not wait: a second Ctrl-C, a closed console, an idle subscriber."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from rtstpe import Decision, Settings, Subscriber
from rtstpe.core.engine import Core
from rtstpe.methods.iica.job import IicaJob
from rtstpe.run.interrupts import Interrupts
from rtstpe.run.lanes import Lanes
from tests.support.live_runs import SMALL, watched
from tests.support.processes import WINDOWS, free_endpoint, wait_until
from tests.support.synthetic import recording, regular, stream

RULE = {"name": "r", "method": "iica", "channel": "Cz", "component": "N100", "when": "below"}
windows_only = pytest.mark.skipif(not WINDOWS, reason="a matter of Windows' console")
# What Windows does when a console closes: it calls the handlers, and then ends the process.
CLOSE_THE_CONSOLE = """import ctypes, os, pathlib, threading, time
from rtstpe.cli.main import main

def close():
    while not pathlib.Path("close").exists():
        time.sleep(0.05)
    ctypes.WinDLL("kernelbase").CtrlRoutine(2)
    os._exit(0)

threading.Thread(target=close, daemon=True).start()
main()"""


@pytest.mark.parametrize("live", [True, False])
def test_a_second_interruption_skips_the_backlog_that_is_being_waited_for(monkeypatch, live):
    info, released = stream(2, 250.0, trigger=True, live=live), threading.Event()
    monkeypatch.setattr(IicaJob, "run", lambda job, part: released.wait())
    core, results = Core(info, Settings(methods="iica", rule=RULE | {"threshold": 0})), []
    # The second comes only once the lane has asked, that is, while it waits.
    interruptions = iter([1])
    try:
        with Lanes(core, results.append, lambda: next(interruptions, 2)) as lanes:
            for item in regular(info, recording(info, 22, np.arange(40) * 125 + 250, noise=6)):
                lanes.push(item)
            lanes.finish()
    finally:
        released.set()
    decisions = [result for result in results if isinstance(result, Decision)]
    assert sorted(decision.trial for decision in decisions) == list(range(40))
    summary = core.summary()
    assert summary["iica_skipped"] == sum(each.status == "late" for each in decisions) >= 25
    assert "second interruption" in summary["warnings"][-1]


def test_a_closing_console_is_held_until_the_files_are_closed():
    with ThreadPoolExecutor(1) as windows:
        with Interrupts(deferred=True) as interrupts:
            assert not interrupts.on_console_event(0)  # Ctrl-C, which comes as a signal
            closing = windows.submit(interrupts.on_console_event, 2)
            wait_until(lambda: interrupts.count == 2)
            assert not closing.done()
        assert closing.result(60)


def test_an_idle_subscriber_returns_to_python_often(monkeypatch):
    """That is the only place where Windows lets Ctrl-C in."""
    waits = []

    def poll(socket, timeout=None):
        waits.append(timeout)
        if len(waits) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(zmq.Socket, "poll", poll)
    with Subscriber(free_endpoint()) as run, pytest.raises(KeyboardInterrupt):
        list(run)
    assert max(waits) <= 200


@pytest.mark.parametrize("with_break", [False, pytest.param(True, marks=windows_only)])
def test_an_idle_listen_ends_on_an_interruption(commands, with_break):
    listener = commands.start("listen", free_endpoint())
    wait_until(lambda: "Listening" in listener.output)
    listener.interrupt(with_break)
    assert "Traceback" not in listener.finish()


@windows_only
def test_ctrl_break_closes_every_file(commands, tmp_path):
    with watched(commands, "run", SMALL, "--methods", "filtered") as (process, run):
        assert run.wait_for("trial.filtered", 60)
        process.interrupt(with_break=True)
        process.finish()
    assert json.loads((tmp_path / "out" / "summary.json").read_bytes())["epochs"]


@windows_only
def test_a_closed_console_closes_every_file(commands, tmp_path):
    endpoint = free_endpoint()
    options = "--methods", "filtered", "--headless", "--publish", endpoint, "--out", "out"
    process = commands.python("-c", CLOSE_THE_CONSOLE, "run", SMALL, *options)
    with Subscriber(endpoint, "trial.filtered") as run:
        assert run.receive(200)
    (tmp_path / "close").touch()
    process.finish()
    assert json.loads((tmp_path / "out" / "summary.json").read_bytes())["epochs"]
