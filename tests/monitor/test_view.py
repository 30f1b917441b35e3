"""``rtstpe view`` as a process, and the window on a real run."""

import csv
import os
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtGui import QGuiApplication, QImage

from rtstpe.monitor import launch, theme
from rtstpe.network.subscriber import Subscriber
from tests.support.display import window_of, xvfb
from tests.support.monitor_operator import text
from tests.support.processes import WINE, free_endpoint, wait_until

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="X11 and its libraries")


def environment(display=None, **more):
    dropped = () if WINE else ("DISPLAY", "WAYLAND_DISPLAY")  # Wine's desktop is an X display.
    kept = {k: v for k, v in os.environ.items() if k not in dropped}
    return kept | ({"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"} if display else {}) | more


def test_the_window_shows_a_real_runs_numbers(commands, attach, tmp_path):
    endpoint = free_endpoint()
    arguments = (
        "--headless",
        "--publish",
        endpoint,
        "--out",
        "out",
        "--methods",
        "wavelet,spatial",
    )
    source = "sim://?channels=8&oddball=0&interval=0.3"
    processor = commands.start("run", source, "--speed", 6, *arguments)
    with Subscriber(endpoint, "event") as events:
        wait_until(lambda: (event := events.receive(1)) and event.header["trial"] > 15, 200)
        operator = attach(endpoint)
        operator.wait(lambda: operator.window.scene and operator.board.eeg.axes)
        operator.wait(lambda: len(operator.window.scene.filtered) > 15)
        operator.wait(lambda: not operator.window.link.gaps.count())
        events.request("stop")
    processor.finish()
    operator.wait_for_text(operator.window.strip, "finished")
    with (tmp_path / "out" / "measures.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["component"] == "N100"]
    for method, channel in (
        ("wavelet", operator.window.scene.channel_name),
        ("spatial", "spatial"),
    ):
        operator.choose("method", method)
        saved = [row for row in rows if (row["method"], row["channel"]) == (method, channel)]
        shown = operator.window.scene.denoised
        assert list(shown.trials) == [int(row["trial"]) for row in saved]
        amplitudes = [np.nan if row["flag"] else float(row["amplitude_uv"]) for row in saved]
        np.testing.assert_allclose(shown.measures[:, 0, 0], amplitudes, atol=0.01)
        assert f"Trial {saved[-1]['trial']}" in text(operator.board.trial)


@linux_only
def test_real_keys_reach_a_hidpi_window_and_closing_it_stops_nothing(
    commands, run, renderer, display
):
    view = commands.start("view", run.endpoint, env=environment(display, QT_SCALE_FACTOR="2"))

    def xdotool(*words):
        command = ["xdotool", *map(str, words)]
        return subprocess.run(command, env=environment(display), capture_output=True).stdout

    window = wait_until(lambda: window_of([view.pid], environment(display)))

    def grab() -> QImage:
        return QGuiApplication.primaryScreen().grabWindow(window).toImage()

    wait_until(lambda: grab().pixelColor(10, 60).name() == theme.GREEN)
    wait_until(lambda: grab().pixelColor(300, 1300).name() == theme.PANEL)
    assert grab().size().toTuple() == (2560, 1440)
    xdotool("windowfocus", "--sync", window, "mousemove", "--window", window, 300, 1300, "click", 1)
    xdotool("key", "Down", "b")
    assert wait_until(lambda: run.requests) == [{"command": "bad", "channel": "E1", "bad": True}]
    view.interrupt()
    assert "Traceback" not in view.finish() and len(run.requests) == 1


@linux_only
def test_without_a_display_it_logs_plain_lines(commands, run):
    view = commands.start("view", run.endpoint, env=environment())
    wait_until(lambda: "16 accepted" in view.output)
    run.change(source={"state": "lost"})
    wait_until(lambda: "No data from Amp" in view.output)
    run.change(state="finished")
    output = view.finish()
    assert "no display" in output and "Source: finished" in output and "\x1b" not in output


@linux_only
def test_without_opengl_it_names_what_to_install(commands, display):
    with xvfb("-extension", "GLX", size="640x480") as bare:
        crippled = environment(bare, __EGL_VENDOR_LIBRARY_FILENAMES="absent.json")
        output = commands.run("view", free_endpoint(), "--beside-run", status=1, env=crippled)
    assert "apt install libgl1 libgl1-mesa-dri" in output and "Traceback" not in output


@linux_only
def test_a_qt_plugin_that_does_not_load_ends_in_a_message(commands, display):
    broken = environment(display, QT_QPA_PLATFORM="absent")
    assert "apt install libxcb-cursor0" in commands.run(
        "view", free_endpoint(), status=1, env=broken
    )


@linux_only
def test_a_missing_library_is_named_before_qt_starts(monkeypatch):
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setattr(launch, "_loads", lambda library: "cursor" not in library)
    assert launch.display_problem().endswith("sudo apt install libxcb-cursor0")


def test_a_bad_endpoint_is_refused(commands):
    assert "is not an endpoint" in commands.run("view", "5555", status=2)


def test_the_status_table_needs_no_qt_and_the_window_no_numba(commands):
    script = """import sys
import rtstpe.monitor.launch, rtstpe.monitor.terminal
assert not {"PySide6", "vispy"} & set(sys.modules)
import rtstpe.monitor.application
assert not {"numba", "mne", "pylsl"} & set(sys.modules)"""
    commands.python("-c", script).finish()


_INTERRUPTED_UNDER_A_LOCK = """
import signal, sys
from PySide6.QtCore import QTimer
from rtstpe.monitor import application

class Window(application.Window):
    def show(self):
        super().show()
        QTimer.singleShot(0, self.interrupt)

    def interrupt(self):
        with self.link._lock:
            signal.raise_signal(signal.SIGINT)

application.Window = Window
sys.exit(application.run_window(sys.argv[1], None))
"""


def test_ctrl_c_closes_the_window_even_while_it_holds_a_lock(commands, display):
    view = commands.python(
        "-c", _INTERRUPTED_UNDER_A_LOCK, free_endpoint(), env=environment(display)
    )
    assert "The monitor failed" not in view.finish(timeout=60)
