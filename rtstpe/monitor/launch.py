"""Whether a window can open here, and starting it in its own process. Imports no Qt."""

import ctypes
import os
import subprocess
import sys
import threading
from contextlib import suppress
from importlib.util import find_spec
from os import PathLike
from typing import IO

# Qt aborts the whole process when one of these is missing, so look first.
# Library -> its Debian and Ubuntu package.
_QT_LIBRARIES = {
    "libGL.so.1": "libgl1",
    "libEGL.so.1": "libegl1",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}
_X11_LIBRARIES = {
    "libxcb.so.1": "libxcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
NO_OPENGL = (
    "The monitor needs OpenGL 2.1, and this display offers none. Install the graphics driver, or "
    "Mesa (Debian, Ubuntu: sudo apt install libgl1 libgl1-mesa-dri libglx-mesa0)."
)


def display_problem() -> str | None:
    """Why no window can open, with the remedy; None if nothing is known to be in the way."""
    for module, package in (("PySide6", "PySide6-Essentials"), ("vispy", "vispy")):
        if find_spec(module) is None:
            return f"The monitor needs {package}. Install it with: pip install {package}"
    if sys.platform != "linux":
        return None
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no display for the monitor (DISPLAY is not set)."
    x11 = os.environ.get("QT_QPA_PLATFORM") == "xcb" or not os.environ.get("WAYLAND_DISPLAY")
    needed = _QT_LIBRARIES | (_X11_LIBRARIES if x11 else {})
    if missing := [name for name in needed if not _loads(name)]:
        packages = " ".join(needed[name] for name in missing)
        return (
            f"The monitor needs {', '.join(missing)}. "
            f"On Debian or Ubuntu: sudo apt install {packages}"
        )
    if x11 and not _x_server_answers():
        return f"There is no display for the monitor ('{os.environ['DISPLAY']}' does not answer)."
    return None


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _x_server_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return not failed


def start_monitor(
    endpoint: str, key_dir: str | PathLike[str] | None = None
) -> "subprocess.Popen[bytes]":
    """Open the window in a process that the terminal's Ctrl-C does not reach.

    It exits with status 0 when closed. If it cannot open, it says why and exits with another.
    It may outlive this process, so it inherits no pipe whose reader would then wait for it.
    """
    # -P: a folder named rtstpe in the working directory must not stand in for the package.
    command = [sys.executable, "-P", "-m", "rtstpe", "view", endpoint, "--beside-run"]
    if key_dir is not None:
        command += ["--key-dir", os.fspath(key_dir)]
    window = subprocess.Popen(
        command,
        bufsize=0,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # On Windows: a hidden console of its own, so that closing the run's does not close it.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    threading.Thread(target=_pass_on, args=(window.stderr,), name="window", daemon=True).start()
    return window


def _pass_on(errors: IO[bytes]) -> None:
    with errors, suppress(OSError, ValueError):
        for line in errors:
            print(line.decode(errors="replace").rstrip(), file=sys.stderr, flush=True)
