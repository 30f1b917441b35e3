"""``rtstpe bridge``, ``rtstpe emulate`` and ``rtstpe list``."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import click

from rtstpe.config.flags import SettingsCommand, settings_from
from rtstpe.errors import InputError

if TYPE_CHECKING:
    from rtstpe.config.settings import Settings
    from rtstpe.stream.source import Source


@contextmanager
def _playing(source: str, settings: "Settings") -> Iterator["Source"]:
    """The source, paced unless it is live. Ctrl-C and SIGTERM end the block quietly."""
    from rtstpe.run.opening import open_source
    from rtstpe.stream.pacing import PacedSource

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), open_source(source, settings) as opened:
        if opened.info.epoch_shape is not None:
            raise InputError(f"{source} is already cut into epochs. Use 'rtstpe replay' on it.")
        if opened.info.live and settings.speed not in (None, 1):
            raise InputError("--speed is for files and sim://. A live source sets its own pace.")
        yield opened if opened.info.live else PacedSource(opened, settings.speed or 1.0)


@click.command(cls=SettingsCommand, takes=["speed", "markers", "events", "montage"])
@click.argument("source")
@click.option("--name", help="The LSL stream's name. Markers go to NAME-markers. [the source's]")
@click.option(
    "--wait/--no-wait", default=True, help="Play a file or sim:// once a consumer connects. [wait]"
)
def bridge(source: str, name: str | None, wait: bool, **flags: Any) -> None:
    """Send any source out as LSL streams."""
    from rtstpe.model.items import Notice, SourceState
    from rtstpe.stream.pacing import PacedSource, RestampedSource

    from .lsl.outlets import Bridge

    with _playing(source, settings_from(flags)) as opened:
        info = opened.info
        # A second stream of the same name would make both ambiguous.
        name = name or info.name + ("-bridged" if source.lower().startswith("lsl:") else "")
        outlets = Bridge(info, name or "EEG")
        markers = f", markers as '{outlets.marker_name}'" if outlets.marker_name else ""
        click.echo(f"Sending {len(info.channels)} channels at {info.sfreq:g} Hz{markers}.")
        click.echo(f'Receive them with: rtstpe run "lsl://{name}"')
        if isinstance(opened, PacedSource):
            if wait:
                click.echo("Waiting for a consumer.")
                opened.read_ahead(0.0)  # The first read is the slowest.
                outlets.await_consumer()
            opened = RestampedSource(opened)
        for item in opened:
            outlets.send(item)
            if isinstance(item, Notice):
                click.echo(f"Warning: {item.text}", err=True)
            elif isinstance(item, SourceState):
                click.echo(f"Source {item.state}. {item.detail}".strip(), err=True)
        outlets.finish()
        click.echo(f"Sent {outlets.n_samples} samples and {outlets.n_markers} markers.")


@click.command(cls=SettingsCommand, takes=["speed", "markers", "events"])
@click.argument(
    "device",
    type=click.Choice(
        ["biosemi", "neuroscan", "curry", "biosemi-lsl", "neuroscan-lsl"], case_sensitive=False
    ),
)
@click.argument("source", required=False)
@click.option(
    "--host",
    default="127.0.0.1",
    help="Listen here. Another address, such as 0.0.0.0, opens it to the network. [127.0.0.1]",
)
@click.option("--port", type=click.IntRange(0, 65535), help="0 takes a free one. [the vendor's]")
@click.option("--name", help="The stream's name, for the LSL apps. [BioSemi, Neuroscan]")
@click.option("--bits", type=click.Choice(["16", "32"]), default="32", help="For neuroscan. [32]")
@click.option(
    "--stop",
    multiple=True,
    metavar="START:LENGTH",
    help="Stop the acquisition for these seconds of SOURCE, then start it again. Repeatable.",
)
@click.option(
    "--impedances",
    multiple=True,
    metavar="START:LENGTH",
    help="Check impedances for these seconds, with neuroscan or curry. Repeatable.",
)
def emulate(
    device: str,
    source: str | None,
    host: str,
    port: int | None,
    name: str | None,
    bits: str,
    stop: tuple[str, ...],
    impedances: tuple[str, ...],
    **flags: Any,
) -> None:
    """Stand in for an amplifier, playing SOURCE (by default the simulator).

    biosemi, neuroscan and curry are the TCP servers of ActiView, SCAN Acquire and CURRY.
    biosemi-lsl and neuroscan-lsl are the vendors' LSL apps.
    """
    from .emulators.choice import EmulatorChoice
    from .emulators.playback import play
    from .emulators.schedule import Schedule

    settings = settings_from(flags)
    schedule = Schedule(stop, impedances)
    if impedances and device not in ("neuroscan", "curry"):
        raise InputError(f"{device} announces no impedance checks. Use --stop for a pause.")
    if device.endswith("-lsl"):
        from .emulators.lsl_apps import confine_lsl

        confine_lsl(host)
    choice = EmulatorChoice(device, source, host, port, name, int(bits))
    with _playing(choice.played, settings) as opened:
        emulator = choice.emulator(opened.info)
        unchecked = "&check=off" if device == "biosemi" and settings.speed not in (None, 1) else ""
        click.echo(f'Connect with: rtstpe run "{emulator.address}{unchecked}"{emulator.advice}')
        play(opened, emulator, click.echo, schedule)


@click.command("list")
@click.option(
    "--wait",
    type=click.FloatRange(0.1, 600),
    default=1.5,
    metavar="S",
    help="Look this long. [1.5]",
)
def list_streams(wait: float) -> None:
    """Show the LSL streams on the network."""
    from .lsl.discovery import resolve_streams, selector

    streams = resolve_streams(wait)
    if not streams:
        click.echo(
            "No LSL stream was found. Start the amplifier's program. If it is on another "
            "computer, let TCP and UDP ports 16571-16604 through both firewalls."
        )
        return
    rows = [("Name", "Type", "Channels", "Rate", "Format", "Host", "Use it with")]
    for one in streams:
        rate = f"{one.rate:g} Hz" if one.rate else "irregular"
        use = ('"lsl://{}"' if one.holds_signal else '--markers "{}"').format(
            selector(one, streams)
        )
        rows.append((one.name, one.type, str(one.n_channels), rate, one.format, one.host, use))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
