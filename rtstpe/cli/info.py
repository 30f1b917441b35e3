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
    """Show a source's channels, rate and event codes."""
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
        origins = [name for name in (described.trigger_channel, described.marker_stream) if name]
        origins += ["the epochs' labels"] if described.epoch_shape else []
        _print(f"Events come from: {', '.join(origins) or 'nowhere; see --markers and --events'}")
        codes, samples = _count_codes(opened, settings, seconds)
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


def _count_codes(
    source: "Source", settings: "Settings", seconds: float
) -> tuple[Counter[str], int]:
    """All of a file's events, or those that come while listening."""
    from rtstpe.events.labels import code_of
    from rtstpe.events.triggers import TriggerDecoder
    from rtstpe.model.items import Chunk, Marker, Notice, ReadyEpoch

    described, deadline = source.info, time.monotonic() + seconds
    triggers = TriggerDecoder.of(described, settings)
    codes: Counter[str] = Counter()
    samples = 0
    while (items := source.read(0.1)) is not None:
        for item in items:
            if isinstance(item, Chunk):
                if triggers:
                    events = triggers.push(item.data, samples)
                    codes.update(str(code) for _, code in events)
                samples += len(item.data)
            elif isinstance(item, Marker | ReadyEpoch):
                codes[code_of(item.label)] += 1
            elif isinstance(item, Notice):
                click.echo(printable(f"Warning: {item.text}"), err=True)
        if described.live and time.monotonic() > deadline:
            break
        if source.endless and samples >= _ENDLESS_SECONDS * described.sfreq:
            break
    codes.update(str(code) for _, code in (triggers.flush() if triggers else ()))
    return codes, samples
