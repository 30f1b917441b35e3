"""The window outlives a run that ends by itself, and keeps that run."""

import subprocess
import sys
import uuid
from contextlib import suppress

import psutil
from PySide6.QtGui import QGuiApplication

from rtstpe.monitor import theme
from rtstpe.monitor.link import Link
from tests.monitor.test_view import environment
from tests.support.display import window_of
from tests.support.live_runs import SMALL
from tests.support.processes import free_endpoint, wait_until


def test_a_script_gets_its_output_while_the_window_shows_the_averages(renderer, display, tmp_path):
    mark = uuid.uuid4().hex
    env, endpoint = environment(display, TEST_WINDOW=mark), free_endpoint()
    # Over before the window has loaded.
    command = [sys.executable, "-m", "rtstpe", "replay", SMALL, "--trials", "15", "--speed", "100"]
    command += ["--methods", "wavelet", "--publish", endpoint, "--out", str(tmp_path)]
    windows = []
    try:
        done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, timeout=200)
        assert done.returncode == 0 and b"Results are in" in done.stdout, done.stderr
    finally:
        for process in psutil.process_iter(["environ"]):
            if (process.info["environ"] or {}).get("TEST_WINDOW") == mark:
                windows.append(process)
    try:
        window = window_of([process.pid for process in windows], env)
        assert window

        # A tile is green only once the run's status has come.
        def colours():
            image = QGuiApplication.primaryScreen().grabWindow(window).toImage()
            return {image.pixelColor(x, 60).name() for x in range(image.width())}

        wait_until(lambda: theme.GREEN in colours())
    finally:
        for process in windows:
            with suppress(psutil.NoSuchProcess):  # On Windows, its console ends with it.
                process.kill()


def test_a_runs_own_window_does_not_follow_or_steer_the_next_run(scripted):
    first = scripted()
    own, other = Link(scripted.endpoint, one_run=True), Link(scripted.endpoint)
    try:
        wait_until(lambda: own.run and other.run)
        kept = own.run
        wait_until(lambda: first.change(state="finished") or kept.status["state"] == "finished")
        first.close()
        second = scripted()
        own.request("done", "reset")
        wait_until(lambda: other.run.id != kept.id)
        assert own.run is kept and not second.requests
    finally:
        own.close()
        other.close()
