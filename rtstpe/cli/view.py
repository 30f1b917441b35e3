"""``rtstpe view``: attach the monitor to a run."""

import sys
import time
from contextlib import suppress
from pathlib import Path

import click


@click.command()
@click.argument("endpoint", default="tcp://127.0.0.1:5555")
@click.option(
    "--key-dir",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="CURVE keys, for a run on another computer.",
)
@click.option("--headless", is_flag=True, help="Show the status in the terminal, with no window.")
# The window then keeps to the run that opened it, whose own status table is the fallback.
@click.option("--beside-run", is_flag=True, hidden=True)
def view(endpoint: str, key_dir: Path | None, headless: bool, beside_run: bool) -> None:
    """Attach the monitor to the run at ENDPOINT. [tcp://127.0.0.1:5555]

    Closing it never ends the run.
    """
    from rtstpe.monitor.launch import display_problem
    from rtstpe.network.subscriber import Subscriber

    # Refuses a bad endpoint or bad keys before any window opens.
    Subscriber(endpoint, (), key_dir=key_dir).close()
    if not headless:
        problem = display_problem() or _open_window(endpoint, key_dir, beside_run)
        if problem is None:
            return
        click.echo(f"{problem} Going on without a window.", err=True)
        if beside_run:
            sys.exit(1)
    with suppress(KeyboardInterrupt):
        _follow_in_terminal(endpoint, key_dir)


def _open_window(endpoint: str, key_dir: Path | None, one_run: bool) -> str | None:
    """Returns when the window is closed, or at once with the reason why it cannot open."""
    try:
        from rtstpe.monitor.application import run_window
    except ImportError as error:
        return (
            f"The monitor cannot load Qt or OpenGL ({error}). Install that library, "
            "or run: pip install --force-reinstall PySide6-Essentials vispy"
        )
    debug = click.get_current_context().meta.get("debug", False)
    return run_window(endpoint, key_dir, debug, one_run)


def _follow_in_terminal(endpoint: str, key_dir: Path | None) -> None:
    """Print the status table until the run has finished."""
    from rtstpe.monitor.terminal import TerminalStatus
    from rtstpe.network.subscriber import Subscriber

    with Subscriber(endpoint, "status", key_dir=key_dir) as run, TerminalStatus() as terminal:
        click.echo(f"Listening for a run at {endpoint}. Ctrl-C leaves it running.")
        status, heard_at = None, 0.0
        while status is None or status["state"] != "finished":
            if (message := run.receive(1.0)) is not None:
                status, heard_at = message.header, time.monotonic()
            if status is not None:
                terminal.show(status, time.monotonic() - heard_at)
