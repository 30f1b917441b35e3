"""A run in real time, with the monitor's window and its table in the terminal."""

import gc
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.monitor.launch import display_problem, start_monitor
from rtstpe.monitor.terminal import TerminalStatus
from rtstpe.run.console import say

#: Importing and compiling make many objects that last, and collecting takes a tenth of their time.
_GC_THRESHOLD_AT_THE_START = 200_000


def run_with_monitor(name: str, settings: Settings, **options: Any) -> tuple[Path, dict[str, Any]]:
    """``options`` are those of `run_session`."""
    gc.set_threshold(_GC_THRESHOLD_AT_THE_START)
    from rtstpe.run.session import run_session

    return run_session(name, settings, TerminalStatus(), partial(_open_window, settings), **options)


def _open_window(settings: Settings, endpoint: str) -> "subprocess.Popen[bytes] | None":
    if settings.headless:
        return None
    if problem := display_problem():
        say(f"{problem} Showing live figures here instead.")
        return None
    return start_monitor(endpoint, settings.key_dir)
