"""``rtstpe info``: what a source holds."""

import textwrap
import time
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from rtstpe.config.flags import SettingsCommand, settings_from
from rtstpe.errors import printable

if TYPE_CHECKING:
    from rtstpe.config.settings import Settings
    from rtstpe.stream.source import Source

_CODES_SHOWN = 50
_ENDLESS_SECONDS = 60.0


@click.command(cls=SettingsCommand, takes=["SOURCE"])
@click.argument("source")
@click.option(
    "--duration",
    "seconds",
    type=click.FloatRange(min=0),
    default=3.0,
    metavar="S",
    help="How long to listen to a live source for events. [3]",
)
def info(source: str, seconds: float, **flags: Any) -> None:
    """Show a source's channels, rate and event codes, and how its triggers are read."""
    from rtstpe.channels.trigger_lines import trigger_lines
    from rtstpe.run.opening import open_source

    settings = settings_from(flags)
    with open_source(source, settings) as opened:
        described = opened.info
        _print(f"Name: {described.name}")
        _print(f"Rate: {described.sfreq:g} Hz")
        for kind, count in Counter(channel.kind for channel in described.channels).items():
            names = ", ".join(
                channel.name for channel in described.channels if channel.kind == kind
            )
            _print(
                f"{kind.upper() if kind != 'trigger' else 'Trigger'} channels ({count}): {names}"
            )
        placed = sum(channel.position is not None for channel in described.channels)
        _print(f"Positions: {placed} channels" if placed else "Positions: none; see --montage")
        origins = trigger_lines(described)
        origins += [described.marker_stream] if described.marker_stream else []
        origins += ["the epochs' labels"] if described.epoch_shape else []
        _print(f"Events come from: {', '.join(origins) or 'nowhere; see --markers and --events'}")
        codes, samples, conclusions = _read_events(opened, settings, seconds)
    for conclusion in conclusions:
        _print(conclusion)
    if described.epoch_shape:
        tmin, length = described.epoch_shape
        _print(f"Already cut: {codes.total()} epochs of {length} samples, from {tmin:g} s")
    span = "" if described.epoch_shape else f" in {samples / described.sfreq:.1f} s"
    _print(f"Event codes{span}:{'' if codes else ' none'}")
    for code, count in codes.most_common(_CODES_SHOWN):
        _print(f"  {code or '(empty)'}: {count}")
    if len(codes) > _CODES_SHOWN:
        _print(f"  and {len(codes) - _CODES_SHOWN} more")


def _print(text: str) -> None:
    click.echo(textwrap.fill(printable(text), 100, subsequent_indent="    "))


def _warn(text: str) -> None:
    click.echo(printable(f"Warning: {text}"), err=True)


def _read_events(
    source: "Source", settings: "Settings", seconds: float
) -> tuple[Counter[str], int, list[str]]:
    """The codes of a file, or those that come while listening; the samples; and conclusions."""
    from rtstpe.events.census import EventCensus
    from rtstpe.model.items import Notice

    described, deadline = source.info, time.monotonic() + seconds
    census = EventCensus(described, settings, _warn)
    while (items := source.read(0.1)) is not None:
        for item in items:
            if isinstance(item, Notice):
                _warn(item.text)
            else:
                census.add(item)
        if described.live and time.monotonic() > deadline:
            break
        if source.endless and census.n_samples >= _ENDLESS_SECONDS * described.sfreq:
            break
    codes, conclusions = census.finish()
    return codes, census.n_samples, conclusions
