"""Opens the sockets, source, files and window of a run in real time, and closes them again."""

import gc
import subprocess
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.core.engine import Core
from rtstpe.errors import InputError, counted
from rtstpe.network.decision_markers import DecisionMarkers
from rtstpe.network.sockets import RunSockets
from rtstpe.run.compiler import Compiler
from rtstpe.run.console import Console, StatusView, say
from rtstpe.run.folder import check_out, open_results
from rtstpe.run.interrupts import Interrupts
from rtstpe.run.live import LiveRun, Outlets
from rtstpe.run.opening import open_recording, open_source
from rtstpe.run.verdict import raise_if_failed
from rtstpe.run.warm_up import warm_up
from rtstpe.storage.format import RECORDING
from rtstpe.storage.recorder import Recorder
from rtstpe.stream.pacing import PacedSource, RestampedSource
from rtstpe.stream.source import Address, Source

#: How long a thread may keep the GIL from the fast lane. Python's default is 5 ms.
_SWITCH_INTERVAL_S = 0.0002
#: The commands raise these while they start.
_USUAL_GC_THRESHOLDS = (700, 10, 10)


def run_session(
    name: str,
    settings: Settings,
    status_view: AbstractContextManager[StatusView],
    open_window: Callable[[str], "subprocess.Popen[bytes] | None"],
    *,
    replaying: bool = False,
    ends_with_window: bool = False,
) -> tuple[Path, dict[str, Any]]:
    """Process a source in real time. Returns the results' folder and summary.

    ``open_window`` is given the endpoint at which a monitor can subscribe.
    """
    with ExitStack() as stack:
        interrupts = stack.enter_context(Interrupts())
        sockets = stack.enter_context(RunSockets(settings))
        check_out(settings, name, live=not replaying)
        markers = DecisionMarkers(settings.decision_markers) if settings.decision_markers else None
        # A file is opened before the kernels compile, so that its faults are reported at once.
        # A live stream is opened afterwards, as its samples would pile up meanwhile.
        core: Core | None = None
        if replaying or Address.parse(name).scheme in ("file", "sim"):
            source = stack.enter_context(_play(name, settings, replaying))
            core = Core(source.info, settings)
        compiler = stack.enter_context(closing(Compiler()))
        warm_up(settings, say, compiler)
        if core is None:
            source = stack.enter_context(open_source(name, settings))
            core = Core(source.info, settings)

        interrupts.deferred = True
        folder, writer = open_results(core, name)
        recorder = (
            Recorder(folder / RECORDING, core.info) if settings.record and core.info.live else None
        )
        channels = counted(len(core.layout.channels), "channel")
        say(f"{core.info.name}: {channels} at {core.info.sfreq:g} Hz.")
        for notice in core.first_notices:
            say(f"Warning: {notice.text}")
        say(f"Publishing on {sockets.endpoint}. Ctrl-C stops.")
        window = None
        with core.failures.guard("monitor"):
            window = open_window(sockets.local_endpoint)
        if window:
            stack.callback(_close_window, window, interrupts)

        def interruptions() -> int:
            closed = ends_with_window and window is not None and window.poll() == 0
            return interrupts.count + closed

        def window_is_open() -> bool:
            return window is not None and window.poll() is None

        # A full garbage collection of everything imported would delay a trial by tens of ms.
        gc.freeze()
        gc.set_threshold(*_USUAL_GC_THRESHOLDS)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        with Console(status_view, core.failures) as console:
            outlets = Outlets(sockets, markers, folder, writer, recorder, console)
            summary = LiveRun(source, core, outlets, interruptions, compiler).run(window_is_open)
    for warning in writer.warnings:
        say(f"Warning: {warning}")
    storage_failure = outlets.recorder_failure or writer.failure
    raise_if_failed(core.failures, storage_failure, folder, recorded=recorder is not None)
    return folder, summary


def _play(name: str, settings: Settings, replaying: bool) -> Source:
    paced = PacedSource(open_recording(name, settings), settings.speed or 1.0)
    if replaying:
        return paced
    if paced.info.epoch_shape:
        paced.close()
        raise InputError(f"{name} is already cut into epochs. Use: rtstpe replay FILE --out DIR")
    return RestampedSource(paced)


def _close_window(window: "subprocess.Popen[bytes]", interrupts: Interrupts) -> None:
    """Only an interrupted run takes its window along. Any other leaves its results on view."""
    if interrupts.count:
        window.kill()
        window.wait()
