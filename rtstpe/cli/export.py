"""``rtstpe export``: a live run as EEG-BIDS."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR")
@click.argument("root", metavar="BIDS_ROOT", type=click.Path(path_type=Path))
@click.option("--subject", metavar="LABEL", required=True, help="As in 01.")
@click.option("--task", metavar="LABEL", required=True, help="As in oddball.")
@click.option("--session", metavar="LABEL", help="[none]")
@click.option("--run", metavar="N", type=click.IntRange(0, 9999), help="[none]")
def export(
    folder: str, root: Path, subject: str, task: str, session: str | None, run: int | None
) -> None:
    """Add the recording of the live run in DIR to an EEG-BIDS folder.

    BIDS_ROOT is made if need be. Nothing in it is ever replaced.
    """
    from rtstpe.run.bids_export import export_run
    from rtstpe.run.console import say

    entities = {
        "subject": subject.removeprefix("sub-"),
        "session": session and session.removeprefix("ses-"),
        "task": task.removeprefix("task-"),
        "run": None if run is None else str(run),
    }
    path, warnings = export_run(folder, root, entities)
    for warning in warnings:
        say(f"Warning: {warning}")
    click.echo(f"Wrote {path}")
