"""Starts Qt, and runs the window until it is closed."""

import os
import signal
import sys
import traceback
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QMessageLogContext, QSize, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from rtstpe.errors import RunError
from rtstpe.monitor.link import Link
from rtstpe.monitor.renderer import Renderer
from rtstpe.monitor.window import Window


def _report(kind: QtMsgType, context: QMessageLogContext, text: str) -> None:
    """Qt would abort with a core dump where its display plug-in does not load."""
    if kind == QtMsgType.QtFatalMsg:
        print(
            f"The monitor cannot open. {text.strip().splitlines()[0]} On Debian or Ubuntu: sudo "
            "apt install libxcb-cursor0 libxkbcommon-x11-0 libxcb-icccm4 libxcb-keysyms1 "
            "libxcb-shape0 libxcb-image0. 'rtstpe view --headless' needs no window.",
            file=sys.stderr,
            flush=True,
        )
        os._exit(1)
    if kind != QtMsgType.QtDebugMsg:
        print(text, file=sys.stderr)


def _report_each_fault_once() -> None:
    """Qt carries on after an exception, which may then come again with every frame."""
    places: set[tuple[str, int | None]] = set()

    def report(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        last = traceback.extract_tb(trace)[-1]
        if (place := (last.filename, last.lineno)) not in places:
            places.add(place)
            where = f"{Path(last.filename).name}, line {last.lineno}"
            print(f"The monitor failed at {where}: {error!r}. The run goes on.", file=sys.stderr)

    sys.excepthook = report


def start_qt() -> QApplication:
    # Mesa's software renderer would otherwise take every core, the processor's too.
    os.environ.setdefault("LP_NUM_THREADS", "0")
    qInstallMessageHandler(_report)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseDesktopOpenGL)
    application = QApplication(["rtstpe"])
    application.setStyle("Fusion")
    return application


def run_window(
    endpoint: str, key_dir: Path | None, debug: bool = False, one_run: bool = False
) -> str | None:
    """Returns when the window is closed, or at once with the reason why it cannot open."""
    application = start_qt()
    try:
        renderer = Renderer()
    except RunError as error:
        return str(error)
    if not debug:
        _report_each_fault_once()
    window = Window(Link(endpoint, key_dir, one_run), renderer)
    screen = application.primaryScreen().availableSize()
    window.resize((screen * 0.85).expandedTo(QSize(1280, 720)).boundedTo(screen))
    window.show()
    for number in (signal.SIGINT, signal.SIGTERM):
        # A handler may interrupt code that holds a lock, which closing the window needs too.
        signal.signal(number, lambda *_: QTimer.singleShot(0, application.quit))
    application.exec()
    return None
