"""``rtstpe report``: a run as one HTML page."""

from pathlib import Path

import click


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
def report(folder: Path, channel: str | None, condition: tuple[str, ...], out: Path | None) -> None:
    """Write a self-contained HTML page about the run in DIR, and its analyses."""
    from rtstpe.analysis.extra import require

    require("matplotlib")
    from rtstpe.report.page import write_report

    click.echo(f"Wrote {write_report(folder, out, channel, condition)}")
