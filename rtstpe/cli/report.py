"""``rtstpe report``: a run, or a study, as one HTML page."""

from pathlib import Path

import click

from rtstpe.errors import InputError, printable


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--channel", metavar="NAME", help="The channel to show. [the site, Cz or the strongest]"
)
@click.option(
    "--condition", metavar="NAME", multiple=True, help="One to draw; repeatable. [the 6 largest]"
)
@click.option(
    "--out", metavar="FILE.html", type=click.Path(path_type=Path), help="[DIR/report.html]"
)
@click.option(
    "--contrast", metavar="'NAME=A - B'", multiple=True, help="A study: repeatable. [its own]"
)
@click.option("--session", metavar="LABEL", help="A study: needed if a subject has several.")
@click.option("--exclude", metavar="SUBJECTS", multiple=True, help="A study: leave out, as 03,17.")
def report(
    folder: Path,
    channel: str | None,
    condition: tuple[str, ...],
    out: Path | None,
    contrast: tuple[str, ...],
    session: str | None,
    exclude: tuple[str, ...],
) -> None:
    """Write a self-contained HTML page about the run in DIR, and its analyses.

    If DIR is a study that rtstpe batch wrote, the page has its grand averages, tests and data
    quality, which are also saved there as tables and for MNE.
    """
    from rtstpe.analysis.extra import require
    from rtstpe.storage.study import is_study

    require("matplotlib")
    folder = folder.expanduser()
    if is_study(folder):
        from rtstpe.report.study_page import write_study_report

        choices = channel, condition, contrast, session, exclude
        path, lines = write_study_report(folder, out, *choices)
        for line in lines:
            click.echo(printable(line))
    elif contrast or session or exclude:
        raise InputError(
            f"--contrast, --session and --exclude are for a study, and {folder} is none. For a "
            "run's contrast, replay it with --contrast."
        )
    else:
        from rtstpe.report.page import write_report

        path = write_report(folder, out, channel, condition)
    click.echo(f"Wrote {path}")
