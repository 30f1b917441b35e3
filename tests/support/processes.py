"""Child processes, ports and waiting, for tests that use the product from outside."""

import ctypes
import random
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager

import psutil

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")
# Windows sends Ctrl-C to a whole console, so this joins the child's and ignores the event itself.
# Wine 8's console cannot send Ctrl-Break. There a new thread raises SIGBREAK, as on Windows.
_PRESS_CTRL_C = """import ctypes, signal, sys
signal.signal(signal.SIGBREAK, signal.SIG_IGN)
kernel, (pid, event) = ctypes.windll.kernel32, map(int, sys.argv[1:])
kernel.FreeConsole()
attached = kernel.AttachConsole(pid) and kernel.SetConsoleCtrlHandler(None, True)
if not (attached and kernel.GenerateConsoleCtrlEvent(event, 0)):
    child, start = kernel.OpenProcess(0x1FFFFF, False, pid), ctypes.cdll.ucrtbase["raise"]
    sys.exit(not (event and kernel.CreateRemoteThread(child, 0, 0, start, signal.SIGBREAK, 0, 0)))
"""


def wait_until(condition, timeout=60.0):
    """The first true value of condition()."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s: {condition}"
        time.sleep(0.01)
    return value


def free_port():
    """A free loopback port whose next one is free too, below those the system hands out."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with socket.socket() as first, socket.socket() as second:
            try:
                first.bind(("127.0.0.1", port))
                second.bind(("127.0.0.1", port + 1))
            except OSError:
                continue
        return port


def free_endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def unique_name():
    """A name that no other LSL stream on this machine has."""
    return f"test-{uuid.uuid4().hex[:10]}"


class Child(subprocess.Popen):
    """A process whose stdout and stderr go to one file."""

    def __init__(self, command, log, **options):
        self._log = log
        if WINDOWS:
            options.setdefault("creationflags", subprocess.CREATE_NO_WINDOW)  # Its own console.
        with log.open("w") as stream:
            super().__init__(command, stdout=stream, stderr=subprocess.STDOUT, **options)

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def interrupt(self, with_break=False):
        """Press Ctrl-C, or on Windows perhaps Ctrl-Break."""
        if WINDOWS:
            arguments = str(self.pid), str(int(with_break))
            subprocess.run([sys.executable, "-c", _PRESS_CTRL_C, *arguments], check=True)
        else:
            self.send_signal(signal.SIGINT)

    @contextmanager
    def stalled(self):
        """The process stands still meanwhile."""
        process = psutil.Process(self.pid)
        process.suspend()  # First, as listing its children can take seconds.
        # On Windows, a virtual environment's python.exe only starts the real one.
        children = process.children() if WINDOWS else []
        for each in children:
            each.suspend()
        try:
            yield
        finally:
            for each in (process, *children):
                each.resume()

    def finish(self, status=0, timeout=200):
        """Wait for the exit status, and give the output."""
        assert self.wait(timeout) == status, self.output
        return self.output


class Commands:
    def __init__(self, folder):
        self._folder, self._children = folder, []

    def python(self, *arguments, **options):
        log = self._folder / f"child-{len(self._children)}.log"
        command = [sys.executable, *map(str, arguments)]
        self._children.append(Child(command, log, **{"cwd": self._folder, **options}))
        return self._children[-1]

    def start(self, *arguments, **options):
        return self.python("-m", "rtstpe", *arguments, **options)

    def run(self, *arguments, status=0, **options):
        return self.start(*arguments, **options).finish(status)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for child in self._children:
            child.kill()
            child.wait()
