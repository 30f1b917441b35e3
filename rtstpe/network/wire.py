"""The three frames of a message, and the endpoints they travel through."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from rtstpe.arrays import Float32
from rtstpe.errors import InputError
from rtstpe.text.json import to_json

VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"


@dataclass(frozen=True)
class Message:
    """``data`` is channels x samples in microvolts, or None where the topic has none."""

    topic: str
    header: dict[str, Any]
    data: Float32 | None = None


def encode(message: Message, run: str, seq: int) -> list[Any]:
    header = {"v": VERSION, "run": run, "seq": seq, **message.header}
    if message.data is None:
        return [message.topic.encode(), to_json(header), b""]
    header["shape"] = message.data.shape
    return [message.topic.encode(), to_json(header), np.ascontiguousarray(message.data, "<f4")]


def decode(frames: Sequence[bytes]) -> Message:
    topic, header_frame, data = frames
    header = orjson.loads(header_frame)
    values = np.frombuffer(data, "<f4").reshape(header["shape"]) if "shape" in header else None
    return Message(topic.decode(), header, values)


def host_and_port(endpoint: str) -> tuple[str, int]:
    match = re.fullmatch(r"tcp://([^\s/]+):(\d{1,5})", endpoint)
    if not match or not 0 < int(match[2]) < 65535:
        raise InputError(f"'{endpoint}' is not an endpoint. Give one like {DEFAULT_ENDPOINT}.")
    return match[1], int(match[2])


def control_endpoint(endpoint: str) -> str:
    host, port = host_and_port(endpoint)
    return f"tcp://{host}:{port + 1}"
