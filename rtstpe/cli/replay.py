"""``rtstpe replay``: the live processing on a saved recording."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtstpe.cli.closing import print_outcome
from rtstpe.config.flags import SettingsCommand, given_values, settings_from
from rtstpe.errors import InputError, RunError, listing

if TYPE_CHECKING:
    from rtstpe.config.settings import Settings
    from rtstpe.run.joining import RunFile

_EXAMPLES = {
    "Try it on a simulated recording:": 'rtstpe replay "sim://?trials=100" --out first',
    "Compare two conditions, for the final analysis:": (
        "rtstpe replay s01.bdf --mode batch --paradigm p3 --event rare=2 --event frequent=1"
        ' --contrast "P3=rare - frequent" --out s01'
    ),
    "Join a subject's runs, with the settings in a file:": (
        "rtstpe replay run1.bdf run2.bdf --config study.toml --out s02"
    ),
    "Process a live run again, with its blinks corrected:": (
        "rtstpe replay s03 --blinks correct --out s03-corrected"
    ),
    "Watch a recording in the monitor:": "rtstpe replay s01.bdf --speed 4",
}


@click.command(cls=SettingsCommand, without=["record"], examples=_EXAMPLES)
@click.argument("recordings", metavar="FILE...", nargs=-1, required=True)
def replay(recordings: tuple[str, ...], **flags: Any) -> None:
    """Process a recording at full speed, with no window and no port.

    FILE may be a live run's folder, whose settings then apply unless overridden. With --speed, it
    is paced, published and shown. Results go to a new dated folder, or to --out.

    Several files are one subject's runs, and are joined into one set of results.
    """
    from rtstpe.cli.runs import joined, with_own_events

    if len(recordings) > 1:
        saved = [_inherited(Path(recording), flags) for recording in recordings]
        _at_full_speed(*joined(recordings, saved, flags))
        return
    (recording,) = recordings
    settings = with_own_events(recording, settings_from(flags, _inherited(Path(recording), flags)))
    if settings.speed:
        from rtstpe.cli.session import run_with_monitor

        print_outcome(*run_with_monitor(recording, settings, replaying=True))
    else:
        _at_full_speed(recording, settings)


def _inherited(path: Path, flags: dict[str, Any]) -> dict[str, Any]:
    from rtstpe.config.inherited import for_new_conditions
    from rtstpe.run.console import say

    if not (saved := _settings_of_run(path, flags["methods"] is not None)):
        return saved
    kept, dropped = for_new_conditions(saved, given_values(flags))
    if dropped:
        say(f"Left out, as the conditions have changed: {listing(dropped)}.")
    return kept


def _settings_of_run(path: Path, other_methods: bool) -> dict[str, Any]:
    """A live run's saved settings. With ``other_methods``, its plug-ins need not be installed."""
    from rtstpe.config.file import read_settings_file
    from rtstpe.config.settings import described_settings
    from rtstpe.storage.format import RECORDING, SETTINGS

    folder = path.parent if path.name == RECORDING else path
    if not ((folder / SETTINGS).is_file() and (folder / RECORDING).is_file()):
        return {}
    saved = read_settings_file(folder / SETTINGS, installed_only=other_methods)
    described = described_settings(saved)
    return {name: value for name, value in saved.items() if described[name].replayed}


def _at_full_speed(recording: "str | list[RunFile]", settings: "Settings") -> None:
    from rich.console import Console
    from rich.progress import Progress

    from rtstpe.run.console import say
    from rtstpe.run.interrupts import Interrupts
    from rtstpe.run.offline import process_recording
    from rtstpe.run.warm_up import noting_compilation
    from rtstpe.storage.folder import dated_folder

    folder = settings.out or dated_folder()
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("Replaying", total=1.0)
    try:
        with bar, Interrupts(deferred=True) as interrupts, noting_compilation(say):
            summary = process_recording(
                recording,
                settings.replace(out=folder),
                lambda share: bar.update(task, completed=share),
                lambda: interrupts.count,
            )
    except InputError:
        if settings.out is None and not any(folder.iterdir()):
            folder.rmdir()
        raise
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    print_outcome(folder, summary)
    if interrupts.count:
        raise RunError("Interrupted. To replay all of it, run again with --overwrite.")
