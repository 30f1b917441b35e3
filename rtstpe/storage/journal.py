"""The journal's entries: every item of a run, in order, as JSON.

A chunk is just its number of samples, as those are in the EEG stream. Anything else is an object.
"""

import base64
import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rtstpe.errors import InputError
from rtstpe.model.items import (
    Break,
    Change,
    Channel,
    ClockOffset,
    Marker,
    Notice,
    ReadyEpoch,
    SourceState,
    StreamInfo,
)


@dataclass(frozen=True)
class End:
    """The recording was closed."""


Event = Marker | ClockOffset | Break | SourceState | ReadyEpoch | Change | Notice
Entry = int | Event | StreamInfo | End

# These names and the classes' fields are the stored format.
_TYPES: dict[str, type] = {
    "info": StreamInfo,
    "marker": Marker,
    "offset": ClockOffset,
    "break": Break,
    "state": SourceState,
    "epoch": ReadyEpoch,
    "change": Change,
    "notice": Notice,
    "end": End,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}


def encode(entry: Event | StreamInfo | End) -> bytes:
    fields = {"item": _NAMES[type(entry)], **asdict(entry)}
    for key in ("metadata", "metadata_columns"):
        if not fields.get(key):
            fields.pop(key, None)  # So that earlier releases can read a recording that has none.
    if isinstance(entry, Notice):
        del fields["cause"]  # In a replay, every recorded notice comes from the source.
    if isinstance(entry, ReadyEpoch):
        fields["data"] = base64.b64encode(entry.data.astype("<f4").tobytes()).decode()
        fields["shape"] = entry.data.shape
    # Python's own JSON keeps NaN timestamps and lone surrogates, which strict encoders refuse.
    text = json.dumps(fields, ensure_ascii=False, separators=(",", ":"), default=_from_numpy)
    return text.encode("utf-8", "surrogatepass")


def decode(text: bytes) -> list[Entry]:
    """The entries of one JSON list."""
    values = json.loads(text.decode("utf-8", "surrogatepass"))
    try:
        return [value if isinstance(value, int) else _entry(value) for value in values]
    except (KeyError, TypeError) as error:
        raise InputError(
            f"The recording holds something that this rtstpe does not know ({error}). "
            "Upgrade it to the release that made the recording, or a later one."
        ) from None


def _from_numpy(value: Any) -> Any:
    return value.tolist()


def _entry(fields: dict[str, Any]) -> Entry:
    kind = _TYPES[fields.pop("item")]
    if kind is StreamInfo:
        fields["channels"] = tuple(Channel(**_with_tuples(one)) for one in fields["channels"])
    elif kind is ReadyEpoch:
        values = np.frombuffer(base64.b64decode(fields["data"]), "<f4")
        fields["data"] = values.astype(np.float32).reshape(fields.pop("shape"))
    entry: Entry = kind(**_with_tuples(fields))
    return entry


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()}
