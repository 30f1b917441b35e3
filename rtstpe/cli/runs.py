"""The settings of ``rtstpe replay A B C``: what the runs share, and what is each one's own."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rtstpe.config.file import result_values
from rtstpe.config.flags import given_values, settings_from
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing
from rtstpe.run.joining import NAME, RunFile, events_of
from rtstpe.settings.learning import NO_GOALS
from rtstpe.stream.source import Address

#: What ended a live run has had its effect on the recording, and must not end the joined ones.
_OF_ONE_RUN = {"trials", "duration", "stop", "bad", *NO_GOALS}


def with_own_events(recording: str, settings: Settings) -> Settings:
    if NAME not in str(settings.events):
        return settings
    return settings.replace(events=_events(recording, settings))


def joined(
    recordings: Sequence[str], saved: Sequence[Mapping[str, Any]], flags: Mapping[str, Any]
) -> tuple[list[RunFile], Settings]:
    """``saved`` has each live run's settings, and is empty for a file."""
    of_live_runs = [
        (name, settings_from(flags, {k: v for k, v in own.items() if k not in _OF_ONE_RUN}))
        for name, own in zip(recordings, saved, strict=True)
        if own
    ]
    first, settings = of_live_runs[0] if of_live_runs else ("", settings_from(flags))
    values = result_values(settings)
    for name, others in ((name, result_values(own)) for name, own in of_live_runs):
        if keys := [key for key in values | others if values.get(key) != others.get(key)]:
            raise InputError(
                f"{first} and {name} were recorded with other settings for {listing(keys)}. Give "
                f"those that are to hold for all, as in --config {Path(first) / 'settings.toml'}."
            )
    if settings.speed:
        raise InputError("--speed plays one recording. Leave it out to join several.")
    if settings.events is not None and NAME not in str(settings.events):
        raise InputError(
            "One table of events cannot serve several runs. Put each one's table beside it, and "
            f'give a pattern, as in --events "{NAME}_events.tsv".'
        )
    keeps_own_bad = not given_values(flags).get("bad")
    runs = [
        RunFile(name, number, _events(name, settings), tuple(own.get("bad", ())) * keeps_own_bad)
        for number, (name, own) in enumerate(zip(recordings, saved, strict=True), 1)
    ]
    return runs, settings


def _events(recording: str, settings: Settings) -> str | None:
    path = Path(Address.parse(recording).target).expanduser()
    return str(events_of(path, settings.events)) if settings.events else None
