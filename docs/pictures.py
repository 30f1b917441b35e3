"""Remakes the manual's pictures, by following its tutorials on a private X server.

python -m docs.pictures [first-recording] [closed-loop] [difference-wave] [demo]
It needs Xvfb, xdotool and Chromium, and takes about five minutes.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from PIL import Image, ImageGrab

import rtstpe
from docs.tutorial import HEIGHT, TUTORIALS, WIDTH, Desk, follow, new_desk


def monitor(desk: Desk, trial: int, picture: Path) -> None:
    """Take the monitor's picture once this trial has its outcome."""
    with rtstpe.Subscriber(topics="event") as run:
        events = (each.header["trial"] for each in iter(lambda: run.receive(120), None))
        next(number for number in events if number >= trial - 5)
        window = "search", "--sync", "--onlyvisible", "--name", "rtstpe"
        fit = "windowmove", "0", "0", "windowsize", str(WIDTH), str(HEIGHT)
        subprocess.run(["xdotool", *window, *fit], env=desk.environment, check=True)
        next(number for number in events if number >= trial)
    time.sleep(0.4)  # For the window to draw it.
    save(ImageGrab.grab(xdisplay=desk.environment["DISPLAY"]), picture)


def report(desk: Desk, run: str, height: int, picture: Path) -> None:
    shot = desk.folder / "report.png"
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--hide-scrollbars"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += [f"--user-data-dir={desk.folder / 'browser'}", f"--screenshot={shot}"]
    flags += [f"--window-size=1100,{height}", *["--no-sandbox"] * (os.geteuid() == 0)]
    page = (desk.folder / run / "report.html").as_uri()
    subprocess.run(["chromium", *flags, page], check=True, capture_output=True)
    save(Image.open(shot), picture)


def save(image: Image.Image, picture: Path) -> None:
    """With a palette, which makes the file a third as large."""
    image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(picture, optimize=True)


def first_recording(desk: Desk) -> None:
    for line in follow("first-recording", desk):
        if line.startswith("rtstpe run"):
            monitor(desk, 56, TUTORIALS / "first-recording-monitor.png")
    report(desk, "first", 900, TUTORIALS / "first-recording-report.png")


def closed_loop(desk: Desk) -> None:
    for line in follow("closed-loop", desk):
        if line == "python experiment.py":
            monitor(desk, 58, TUTORIALS / "closed-loop-monitor.png")


def difference_wave(desk: Desk) -> None:
    list(follow("difference-wave", desk))
    report(desk, "p3", 1140, TUTORIALS / "difference-wave-report.png")
    shutil.copy(desk.folder / "single-trials.png", TUTORIALS / "difference-wave-trials.png")


def demo(desk: Desk) -> None:
    desk.commands.start("demo", "--speed", "2", "--site", "Cz", env=desk.environment)
    monitor(desk, 100, TUTORIALS.parent / "monitor.png")


def main() -> None:
    makers: tuple[Callable[[Desk], None], ...] = first_recording, closed_loop, difference_wave, demo
    for make in makers:
        if make.__name__.replace("_", "-") in sys.argv[1:] or not sys.argv[1:]:
            with new_desk() as desk:
                make(desk)


if __name__ == "__main__":
    main()
