import os
import shutil
import sys
from contextlib import ExitStack

import pytest

from tests.support.display import xvfb
from tests.support.processes import free_endpoint
from tests.support.scripted_run import ScriptedRun

if not os.environ.get("CI"):
    pytest.importorskip("PySide6.QtWidgets", reason="Qt does not load", exc_type=ImportError)


@pytest.fixture(scope="session")
def display():
    """The name of a private X display. On Windows it is None, and the tests use the desktop."""
    if sys.platform == "win32":
        yield None
        return
    if missing := [tool for tool in ("Xvfb", "xdotool") if shutil.which(tool) is None]:
        reason = f"the window's tests need {' and '.join(missing)}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with xvfb() as name:
        yield name


@pytest.fixture(scope="session")
def renderer(display):
    from PySide6.QtCore import QCoreApplication, Qt

    from rtstpe.monitor.application import start_qt
    from rtstpe.monitor.renderer import Renderer

    # The tests cannot type into Windows' own file dialog.
    QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    # Only for now: other tests' child processes must not find a display.
    with pytest.MonkeyPatch.context() as patch:
        if display:
            patch.setenv("DISPLAY", display)
            patch.setenv("QT_QPA_PLATFORM", "xcb")
        application = start_qt()
        renderer = Renderer()
    yield renderer
    application.shutdown()


@pytest.fixture
def scripted():
    """Starts scripted runs, all at one endpoint."""
    with ExitStack() as stack:

        def start(channels=16, **options):
            run = ScriptedRun(start.endpoint, channels, **options)
            stack.callback(run.close)
            return run

        start.endpoint = free_endpoint()
        yield start


@pytest.fixture
def attach(renderer, monkeypatch):
    """Opens the real window on an endpoint. An exception inside Qt's loop fails the test."""
    from tests.support.monitor_operator import Operator

    faults, operators = [], []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: faults.append(error))

    def open_window(endpoint, size=(1280, 720)):
        operators.append(Operator(endpoint, renderer, size))
        return operators[-1]

    yield open_window
    for operator in operators:
        operator.window.close()
    if faults:
        raise faults[0]


@pytest.fixture
def run(scripted):
    """Twelve tones whose N100 shrinks from -16 to -5 uV, and four beeps of -4 uV."""
    run = scripted()
    for index in range(12):
        run.trial("tone", n100=index - 16.0, latency=120 - 4 * (index * 5 % 12))
    for _ in range(4):
        run.trial("beep", n100=-4.0)
    return run


@pytest.fixture
def operator(run, attach):
    operator = attach(run.endpoint)
    run.wait_for_subscriber()
    operator.wait_for_trials(12)
    return operator
