"""The second process of a first start, which compiles kernels into numba's cache."""

import json
import subprocess
import sys
from contextlib import suppress
from typing import Any


class Compiler:
    """If it fails or never starts, the run's own process compiles what is missing."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def busy(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, values: dict[str, Any]) -> None:
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rtstpe.run.rehearsal", json.dumps(values)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def await_fast_lane(self) -> None:
        if self._process and self._process.stdout:
            with self._process.stdout as done:
                done.readline()

    def wait(self) -> None:
        if self._process:
            self._process.wait()

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
