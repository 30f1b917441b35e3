"""``rtstpe batch``: the same processing on many recordings."""

from importlib.util import find_spec
from typing import Any

import click

from rtstpe.config.flags import SettingsCommand, settings_from
from rtstpe.errors import InputError

_TAKES = [
    "SOURCE",
    "EVENTS",
    "CHANNELS",
    "EPOCHS",
    "CLEANING",
    "METHODS",
    "LIMITS",
    "FOLDER",
    "threads",
]
_HELPS = {
    "events": "A table of events. {name}_events.tsv finds one beside each recording.",
    "out": "The folder for the study. Required.",
    "overwrite": "Replace results that were made with other settings or input.",
    "threads": "Threads for iICA in each worker. [its share of the cores]",
}


@click.command(cls=SettingsCommand, takes=_TAKES, helps=_HELPS)
@click.argument("recordings", metavar="FILE...", nargs=-1, required=True)
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler. [workers on this machine]")
@click.option(
    "--workers", metavar="N", type=click.IntRange(1, 256), help="Local workers. [one for each core]"
)
def batch(
    recordings: tuple[str, ...], scheduler: str | None, workers: int | None, **flags: Any
) -> None:
    """Process many recordings, and write one table for the study.

    Each gets a subfolder of --out. Run the same command again to resume: recordings that are
    finished, with the same settings and input, are not processed again.
    """
    if find_spec("dask") is None or find_spec("distributed") is None:
        raise InputError("rtstpe batch needs Dask. Install it: pip install 'dask[distributed]'")
    if scheduler is not None and workers is not None:
        raise InputError(
            "A scheduler has its own workers. Give --scheduler or --workers, not both."
        )
    settings = settings_from(flags)

    from .study import process_study

    click.echo(f"The study's table is {process_study(recordings, settings, scheduler, workers)}")
