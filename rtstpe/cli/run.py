"""``rtstpe run``: process a source live."""

from typing import Any

import click

from rtstpe.cli.closing import print_outcome
from rtstpe.config.flags import SettingsCommand, settings_from

_EXAMPLES = {
    "Try it on a simulated subject:": "rtstpe run sim:// --trials 100",
    "Record two conditions from an LSL stream:": (
        "rtstpe run lsl://BioSemi --montage biosemi64 --event standard=1 --event target=2 --out s01"
    ),
    "Take the settings, and any closed-loop rules, from a file:": (
        "rtstpe run lsl:// --config experiment.toml --out s02"
    ),
}


@click.command(cls=SettingsCommand, examples=_EXAMPLES)
@click.argument("source")
def run(source: str, **flags: Any) -> None:
    """Process a source live, with the monitor.

    SOURCE is lsl://NAME (lsl:// takes the only EEG stream), biosemi://HOST:PORT,
    neuroscan://HOST:PORT, curry://HOST:PORT, sim:// or a file's path. Results and the unprocessed
    recording go to a new dated folder, or to --out.
    """
    settings = settings_from(flags)
    from rtstpe.cli.session import run_with_monitor

    print_outcome(*run_with_monitor(source, settings))
