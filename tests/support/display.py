"""A private X server, and the windows of other processes."""

import ctypes
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def xvfb(*options: str, size: str = "2560x1440") -> Iterator[str]:
    """Gives the value for DISPLAY."""
    reading, writing = os.pipe()
    command = ["Xvfb", "-displayfd", str(writing), "-nolisten", "tcp", "-noreset", *options]
    server = subprocess.Popen(
        [*command, "-screen", "0", f"{size}x24"], pass_fds=[writing], stderr=subprocess.DEVNULL
    )
    os.close(writing)
    try:
        with os.fdopen(reading) as pipe:
            number = pipe.readline().strip()
        assert number, "Xvfb did not start"
        yield f":{number}"
    finally:
        server.terminate()
        server.wait()


def window_of(pids, environment):
    """The handle of a visible window of one of these processes, or None."""
    if sys.platform != "win32":
        for pid in pids:
            search = ["xdotool", "search", "--onlyvisible", "--pid", str(pid)]
            if found := subprocess.run(search, env=environment, capture_output=True).stdout:
                return int(found)
        return None
    user, window, owner = ctypes.windll.user32, 0, ctypes.c_ulong()
    while window := user.FindWindowExW(None, window, None, None):
        user.GetWindowThreadProcessId(window, ctypes.byref(owner))
        if owner.value in pids and user.IsWindowVisible(window):
            return window
    return None
