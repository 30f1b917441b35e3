"""``rtstpe listen``: print a run's messages."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtstpe.errors import printable

if TYPE_CHECKING:
    from rtstpe.network.wire import Message

_USUAL_TOPICS = ("trial.", "early.", "sham.", "event", "metrics", "score", "decision", "status")


@click.command()
@click.argument("endpoint", default="tcp://127.0.0.1:5555")
@click.option("--topic", multiple=True, help="A topic or its start; repeatable. [all but signal]")
@click.option("--json", "as_json", is_flag=True, help="Print each whole header, as a line of JSON.")
@click.option("--count", type=click.IntRange(min=1), metavar="N", help="Stop after N messages.")
@click.option(
    "--key-dir",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="CURVE keys, for a run on another computer.",
)
def listen(
    endpoint: str, topic: tuple[str, ...], as_json: bool, count: int | None, key_dir: Path | None
) -> None:
    """Print the messages of the run at ENDPOINT. [tcp://127.0.0.1:5555]

    It ends when that run does.
    """
    from rtstpe.network.subscriber import Subscriber
    from rtstpe.text.json import to_json

    topics, printed = topic or _USUAL_TOPICS, 0
    with (
        Subscriber(endpoint, (*topics, "status"), key_dir=key_dir) as run,
        suppress(KeyboardInterrupt),
    ):
        click.echo(f"Listening at {endpoint}. Ctrl-C leaves the run going.", err=True)
        for message in run:
            if message.topic.startswith(topics):
                whole = {"topic": message.topic, **message.header}
                click.echo(to_json(whole) if as_json else printable(_line(message)))
                printed += 1
            if printed == count or message.header.get("state") == "finished":
                break


def _line(message: "Message") -> str:
    header = message.header
    about = f"trial {header['trial']} {header['condition']}: " if "trial" in header else ""
    return f"{message.topic:<15}{about}{_describe(message.topic, header)}"


def _describe(topic: str, header: dict[str, Any]) -> str:
    if "measures" in header:
        early = f"by {1000 * header['at_s']:g} ms, " if "at_s" in header else ""
        return early + _peaks(header)
    if topic == "event":
        line = f"{header['outcome']} at {header['onset_s']:.3f} s {header['reason']}".rstrip()
        if header.get("blink") and header["outcome"] == "accepted":
            line += ", blink corrected" if header["corrected"] else ", with a blink"
        return line
    if topic == "status":
        source = header["source"]
        line = f"{header['state']}; {source['name']} {source['state']}, {source['seconds']:.0f} s"
        failed = (f"; FAILED: {each['stage']}" for each in header.get("failures", ()))
        return line + "".join(failed)
    if topic == "metrics":
        counts = ", ".join(f"{count} {outcome}" for outcome, count in header["counts"].items())
        return f"{counts}; {'a' if header['detection']['detected'] else 'no'} response detected"
    skipped = ("v", "run", "seq", "trial", "condition", "channels")
    return ", ".join(f"{key} {value}" for key, value in header.items() if key not in skipped)


def _peaks(header: dict[str, Any]) -> str:
    channels = [name.lower() for name in header["channels"]]
    at = channels.index("cz") if "cz" in channels else 0
    peaks = (
        f"{name} {values['amplitude_uv'][at]:+.1f} uV at {values['latency_ms'][at]:.0f} ms"
        for name, values in header["measures"].items()
        if None not in (values["amplitude_uv"][at], values["latency_ms"][at])
    )
    found = ", ".join(peaks) or ("no value" if "at_s" in header else "bad")
    return f"{header['channels'][at]} {found}{' (warm-up)' * header['warmup']}"
