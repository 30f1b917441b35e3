"""The monitor beside a real 256-channel run, on software rendering: frames, memory, isolation.

The run has every default method, and a stimulus each 0.9 s. Markers through the control socket
bring it to 1,000 trials sooner. The window asks for 40 frames a second while it scrolls.
Needs Xvfb.
"""

from benchmarks import harness  # isort: skip

import csv
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
from PySide6.QtCore import QEvent, QEventLoop, QObject, QTimer
from PySide6.QtWidgets import QApplication

from rtstpe.monitor.application import start_qt
from rtstpe.monitor.launch import start_monitor
from rtstpe.monitor.link import Link
from rtstpe.monitor.renderer import Renderer
from rtstpe.monitor.window import Window
from rtstpe.network.subscriber import Subscriber
from tests.support.display import xvfb
from tests.support.processes import free_endpoint, wait_until

SOURCE = "sim://?channels=256&blinks=0"
SIZES = ((1280, 720), (1920, 1080))
TARGET_FPS, FLAT_MB = 30, 20


@contextmanager
def processor(endpoint: str, folder: Path) -> Iterator["subprocess.Popen[bytes]"]:
    command = [sys.executable, "-m", "rtstpe", "run", SOURCE, "--headless", "--reject", "off"]
    command += ["--event", "standard=1", "--event", "target=2", "--publish", endpoint]
    with subprocess.Popen([*command, "--out", str(folder)], stdout=subprocess.DEVNULL) as child:
        try:
            with Subscriber(endpoint, "event") as events:
                assert events.receive(300), "the run did not start"
            yield child
        finally:
            child.kill()


def add_trials(endpoint: str, count: int) -> None:
    with Subscriber(endpoint, ()) as control:
        for _ in range(count):
            control.request("marker", label="1", timeout=60)
            time.sleep(0.015)


def show_until(done: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: done() and loop.quit())
    timer.start(100)
    loop.exec()


def show_for(seconds: float) -> None:
    end = time.monotonic() + seconds
    show_until(lambda: time.monotonic() > end)


def memory_after(endpoint: str, trials: int) -> float:
    """Resident megabytes, once that many more trials have come."""
    adding = threading.Thread(target=add_trials, args=(endpoint, trials))
    adding.start()
    show_until(lambda: not adding.is_alive())
    show_for(1.5)
    return float(psutil.Process().memory_info().rss / 1e6)


def measure_memory(window: Window, endpoint: str) -> None:
    rows, before = [], memory_after(endpoint, 100)
    for state, trials in (("shown", 450), ("minimised", 450)):
        if state == "minimised":
            window.showMinimized()
        after = memory_after(endpoint, trials)
        grown = after - before
        rows.append(
            (state, trials, f"{before:.0f}", f"{after:.0f}", harness.verdict(grown < FLAT_MB))
        )
        before = after
    window.showNormal()
    header = ("Window", "More trials", "MB before", "MB after", f"Grows under {FLAT_MB} MB")
    harness.print_table(header, rows)


class Paints(QObject):
    def __init__(self) -> None:
        super().__init__()
        self.times: list[float] = []

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            self.times.append(time.perf_counter())
        return False


def running(window: Window, seconds: float = 5.0) -> tuple[list[float], float]:
    """When the EEG was painted, and the share of a core that the monitor took."""
    paints = Paints()
    window.redraw_soon()
    show_for(0.7)
    window.board.eeg.installEventFilter(paints)
    began, cpu = time.perf_counter(), time.process_time()
    show_for(seconds)
    window.board.eeg.removeEventFilter(paints)
    return paints.times, (time.process_time() - cpu) / (time.perf_counter() - began)


def redrawing(window: Window, frames: int = 60) -> tuple[list[float], float]:
    """Each frame shows another channel: every trial is read again, and no picture is reused."""
    assert window.scene is not None
    times, cpu = [time.perf_counter()], time.process_time()
    for name in window.scene.layout.channels[:frames]:
        window.choices.channel = name
        window.board.eeg.traces.forget()
        window.redraw_soon()
        window.tick()
        QApplication.sync()
        times.append(time.perf_counter())
    return times, (time.process_time() - cpu) / (times[-1] - times[0])


def measure_frames(window: Window) -> None:
    rows = []
    window.choices.method = "template"  # It has error bars, so the most to draw.
    for width, height in SIZES:
        window.resize(width, height)
        for window.choices.all_channels in (False, True):
            for name, measure in (
                ("scrolling, trials arriving", running),
                ("full redraw", redrawing),
            ):
                times, cpu = measure(window)
                gaps = np.diff(times)
                rate, slow_ms = 1 / gaps.mean(), 1000 * np.quantile(gaps, 0.99)
                figures = (
                    f"{rate:.0f}",
                    f"{slow_ms:.0f}",
                    f"{cpu:.0%}",
                    f"{1000 * cpu / rate:.1f}",
                )
                what = (f"{width}x{height}", len(window.board.eeg.channels), name)
                rows.append((*what, *figures, harness.verdict(rate >= TARGET_FPS)))
    assert window.scene is not None
    print(f"{len(window.scene.filtered)} trials on show.\n")
    header = ("Window", "EEG rows", "Frames", "A second", "99th percentile, ms", "Of a core")
    harness.print_table((*header, "CPU ms a frame", f"At least {TARGET_FPS}"), rows)
    window.actions_by_name["freeze"].trigger()
    print(f"With the view frozen it takes {running(window, 3)[1]:.1%} of a core.\n")


def measure_isolation(endpoint: str, folder: Path, run: "subprocess.Popen[bytes]") -> None:
    """A second subscriber and the run's files are the witnesses."""
    rows: list[tuple[str, range]] = []
    heard: set[int] = set()
    with (
        Subscriber(endpoint, ("trial.wavelet", "event")) as witness,
        start_monitor(endpoint) as view,
    ):

        def trials_during(count: int) -> range:
            adding = threading.Thread(target=add_trials, args=(endpoint, count))
            adding.start()
            events: set[int] = set()
            while len(events) < count and (message := witness.receive(30)) is not None:
                (events if message.topic == "event" else heard).add(message.header["trial"])
            adding.join()
            return range(min(events), max(events) + 1)

        try:
            # Once it is connected, and has had time to subscribe.
            wait_until(lambda: len(psutil.Process(view.pid).net_connections()) >= 3)
            trials_during(50)
            view.send_signal(signal.SIGSTOP)
            rows.append(("frozen", trials_during(300)))
        finally:
            view.kill()
        rows.append(("killed", trials_during(100)))
        witness.request("stop")
        while (message := witness.receive(3)) is not None:
            if message.topic != "event":
                heard.add(message.header["trial"])
    run.wait(300)
    with (folder / "trials.csv").open(encoding="utf-8-sig") as file:
        saved = {int(row["trial"]) for row in csv.DictReader(file) if row["outcome"] == "accepted"}
    table = []
    for state, trials in rows:
        counts = [len(found.intersection(trials)) for found in (heard, saved)]
        table.append((state, len(trials), *counts, harness.verdict(counts == [len(trials)] * 2)))
    harness.print_table(
        ("Monitor", "Markers", "Trials published", "Trials saved", "None lost"), table
    )


def main() -> None:
    if shutil.which("Xvfb") is None:
        print("The monitor's benchmark needs Xvfb.")
        return
    with ExitStack() as stack:
        display = stack.enter_context(xvfb())
        os.environ.update(DISPLAY=display, QT_QPA_PLATFORM="xcb", LIBGL_ALWAYS_SOFTWARE="1")
        folder, endpoint = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_endpoint()
        run = stack.enter_context(processor(endpoint, folder / "run"))
        stack.callback(start_qt().shutdown)
        renderer = Renderer()
        print(f"Renderer: {renderer.name}\n")
        window = Window(Link(endpoint), renderer)
        window.resize(*SIZES[-1])
        window.show()
        measure_memory(window, endpoint)
        measure_frames(window)
        window.close()
        measure_isolation(endpoint, folder / "run", run)


if __name__ == "__main__":
    main()
