"""The control socket's requests."""

from typing import Annotated, Any

import orjson
from pydantic import Field, StrictBool

from rtstpe.errors import InputError, listing
from rtstpe.text.forms import Integer, Number
from rtstpe.text.validation import Strict, validated

MAX_REQUEST_BYTES = 65_536
PAGE = 50


class GetStatus(Strict):
    pass


class GetSnapshot(Strict):
    pass


class GetHistory(Strict):
    topic: str
    start: Annotated[Integer, Field(ge=0, lt=2**31)] = 0
    count: Annotated[Integer, Field(ge=0, lt=2**31)] = PAGE


class AddMarker(Strict):
    label: str = Field(max_length=1000)
    time: Number | None = None


class SetThreshold(Strict):
    rule: str
    value: Number


class MarkBad(Strict):
    channel: str
    bad: StrictBool = True


class Reset(Strict):
    pass


class SetSham(Strict):
    on: StrictBool = True


class Pause(Strict):
    on: StrictBool = True


class Stop(Strict):
    pass


_COMMANDS: dict[str, type[Strict]] = {
    "status": GetStatus,
    "snapshot": GetSnapshot,
    "history": GetHistory,
    "marker": AddMarker,
    "threshold": SetThreshold,
    "bad": MarkBad,
    "reset": Reset,
    "sham": SetSham,
    "pause": Pause,
    "stop": Stop,
}


def parse_request(frames: list[bytes]) -> Strict:
    if len(frames) != 1 or len(frames[0]) > MAX_REQUEST_BYTES:
        raise InputError(f"A request is one frame of at most {MAX_REQUEST_BYTES} bytes.")
    try:
        values: Any = orjson.loads(frames[0])
    except orjson.JSONDecodeError as error:
        raise InputError(f"The request is not JSON ({error}).") from None
    command = values.pop("command", None) if isinstance(values, dict) else None
    if not isinstance(command, str) or command not in _COMMANDS:
        raise InputError(f'Send {{"command": NAME, ...}}, with one of {listing(_COMMANDS)}.')
    return validated(_COMMANDS[command], values, f"{command} argument")
