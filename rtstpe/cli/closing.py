"""What a command prints when its run is over."""

from pathlib import Path
from typing import Any

import click

from rtstpe.errors import printable
from rtstpe.text.answers import final_lines

#: A narrow window may lie between two large waves.
_UNDETECTED = "no response detected in the components' windows"


def print_outcome(folder: Path | None, summary: dict[str, Any]) -> None:
    in_order = dict.fromkeys([*summary["detected"], *summary["counts"]])
    for condition in filter(summary["counts"].get, in_order):
        counts = summary["counts"][condition]
        outcomes = ", ".join(f"{count} {outcome}" for outcome, count in sorted(counts.items()))
        after = summary["detected"].get(condition)
        response = f"response detected after {after} trials" if after else _UNDETECTED
        judged = f"; {response}" if condition in summary["detected"] else ""
        click.echo(f"{printable(condition)}: {outcomes}{judged}.")
    if not summary["counts"]:
        click.echo("There were no trials.")
    for answer in summary["answers"]:
        click.echo("\n".join(map(printable, final_lines(answer))))
    if resets := summary["resets_at"]:
        click.echo(f"Averages and contrasts begin at the last reset, trial {resets[-1]}.")
    if summary["auc"] is not None:
        click.echo(f"AUC of the target score: {summary['auc']:.3f}")
    if summary["iica_skipped"]:
        click.echo(f"iICA skipped {summary['iica_skipped']} trials. A replay skips none.")
    if summary["stopped_because"]:
        click.echo(f"Stopped because {summary['stopped_because']}.")
    if folder is not None:
        click.echo(f"Results are in {folder}")
