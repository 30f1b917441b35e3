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
@click.argument("recordings", metavar="FILE... | BIDS_ROOT", nargs=-1, required=True)
@click.option("--task", metavar="LABEL", help="BIDS: the task. Needed if there are several.")
@click.option("--subject", metavar="LABELS", multiple=True, help="BIDS: subjects, as 01,02. [all]")
@click.option(
    "--session", metavar="LABELS", multiple=True, help="BIDS: sessions. [all, kept apart]"
)
@click.option("--acquisition", metavar="LABEL", help="BIDS: needed if a session has several.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler. [workers on this machine]")
@click.option(
    "--workers", metavar="N", type=click.IntRange(1, 256), help="Local workers. [one for each core]"
)
def batch(
    recordings: tuple[str, ...],
    task: str | None,
    subject: tuple[str, ...],
    session: tuple[str, ...],
    acquisition: str | None,
    scheduler: str | None,
    workers: int | None,
    **flags: Any,
) -> None:
    """Process many recordings, or a BIDS folder, and write the study's tables.

    Each recording gets a subfolder of --out. In a BIDS folder, each subject's runs are joined. Run
    the same command again to resume: what is finished, with the same settings and input, is not
    processed again. Afterwards, rtstpe report gives the grand averages.
    """
    if find_spec("dask") is None or find_spec("distributed") is None:
        raise InputError("rtstpe batch needs Dask. Install it: pip install 'dask[distributed]'")
    if scheduler is not None and workers is not None:
        raise InputError(
            "A scheduler has its own workers. Give --scheduler or --workers, not both."
        )
    settings = settings_from(flags)

    from .study import process_study
    from .study_bids import Choice

    choice = Choice([task] if task else (), [acquisition] if acquisition else (), subject, session)
    table = process_study(recordings, choice, settings, scheduler, workers)
    click.echo(f"The study's table is {table}")
