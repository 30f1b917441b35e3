"""BioSemi ActiView's TCP server: bare frames of 24-bit values, the status word last."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from rtstpe.channels.description import BIOSEMI_MASK
from rtstpe.channels.kinds import kind_of
from rtstpe.channels.names import bank_names, unique_names
from rtstpe.errors import InputError
from rtstpe.model.items import Channel, Notice, StreamInfo
from rtstpe.stream.lsl_library import local_clock
from rtstpe.stream.source import Address
from rtstpe.text.forms import Integer, Number

from .actiview_checks import ends_in_status, frame_width, options_for, steady_rate
from .link import Link, LinkError
from .session import Block, Received, ServerOptions, Session

COUNTS_PER_UV = 32
_PROBE_S = 1.0
_PROBE_BYTES = 2**26
_RATE_TOLERANCE = 0.05


def _count_or_switch(full: int) -> BeforeValidator:
    def count(value: Any) -> Any:
        words = {"yes": full, "on": full, "true": full, "no": 0, "off": 0, "false": 0}
        return words.get(str(value).strip().lower(), value)

    return BeforeValidator(count)


class ActiViewOptions(ServerOptions):
    """The query of ``biosemi://``: what ActiView's TCP tab is set to send, in that order."""

    channels: Integer = Field(ge=1, le=512)
    rate: Number = Field(ge=16, le=32768)
    ex: Annotated[int, _count_or_switch(8)] = Field(0, ge=0, le=8)
    sensors: Annotated[int, _count_or_switch(7)] = Field(0, ge=0, le=7)
    jazz: Annotated[int, _count_or_switch(9)] = Field(0, ge=0, le=9)
    aib: Annotated[int, _count_or_switch(32)] = Field(0, ge=0, le=32)
    status: bool = True
    check: bool = True


def values_of(content: bytes) -> NDArray[np.int32]:
    """Little-endian 24-bit values, sign-extended."""
    # Each is read as an int32 that starts a byte early, which the shift then drops.
    overlapping = np.ndarray(len(content) // 3, "<i4", b"\0" + content, strides=(3,))
    values: NDArray[np.int32] = overlapping >> 8
    return values


class ActiViewSession(Session):
    product = "ActiView"
    default_port = 8888
    setup_advice = "Press Start in ActiView, and check the port and the subset on its TCP tab."
    silence_advice = "Check that ActiView is running, and that the amplifier has power."
    options: ActiViewOptions

    def __init__(self, address: Address) -> None:
        if not {"channels", "rate"} <= {key.lower() for key in address.query}:
            raise InputError(
                "ActiView does not say what it sends. Give the EEG channels and the rate, as in "
                f'"biosemi://{address.target or "127.0.0.1:8888"}?channels=64&rate=2048".'
            )
        options = self.options = address.options(ActiViewOptions)
        groups = {"EX": options.ex, "AUX": options.sensors, "Jazz": options.jazz}
        others = [
            f"{group}{number + 1}"
            for group, count in {**groups, "AIB": options.aib}.items()
            for number in range(count)
        ]
        labels = options.names_for([*bank_names(options.channels), *others])
        names = unique_names([*labels, *["Status"] * options.status])
        channels = [
            Channel(name, "aux" if index >= options.channels and kind == "eeg" else kind)
            for index, (name, kind) in enumerate(zip(names, map(kind_of, names), strict=True))
        ]
        self._info = StreamInfo(
            sfreq=options.rate,
            channels=tuple(channels),
            name="BioSemi",
            device="biosemi",
            trigger_channel=names[-1] if options.status else None,
            trigger_mask=BIOSEMI_MASK,
        )
        self._scale = np.full(len(names), 1 / COUNTS_PER_UV, np.float32)
        self._scale[len(labels) :] = 1

    def start(self, link: Link) -> StreamInfo:
        self._rest = b""
        self._arrivals: list[float] = []
        self._frames: list[float] = []
        self._rate_known = not self.options.check
        pieces = self._probe(link)
        if self.options.check:
            self._check_layout(values_of(b"".join(content for _, content in pieces)))
        blocks = [block for piece in pieces for block in self._received(*piece)]
        self._early: list[Received] = [*blocks, *self._check_rate()]
        return self._info

    def take(self, content: bytes) -> Iterator[Received]:
        early, self._early = self._early, []
        yield from early
        if content:
            yield from self._received(local_clock(), content)
        if self._arrivals and self._arrivals[-1] - self._arrivals[0] > 2 * _PROBE_S:
            yield from self._check_rate()

    def _probe(self, link: Link) -> list[tuple[float, bytes]]:
        """The first second of bytes, with their times of arrival."""
        for _ in range(math.ceil(self.options.timeout * 10)):
            if content := link.receive():
                break
        else:
            raise self._silence()
        pieces, size = [(local_clock(), content)], len(content)
        end = pieces[0][0] + _PROBE_S * self.options.check
        try:
            while local_clock() < end and size < _PROBE_BYTES:
                if content := link.receive():
                    pieces.append((local_clock(), content))
                    size += len(content)
        except LinkError:
            pass  # What came is good. The next read finds the connection closed.
        return pieces

    def _received(self, arrival: float, content: bytes) -> Iterator[Block]:
        width = len(self._scale)
        if not self._rate_known:
            self._arrivals.append(arrival)
            self._frames.append((self._frames or [0])[-1] + len(content) / (3 * width))
        content = self._rest + content
        end = len(content) - len(content) % (3 * width)
        self._rest = content[end:]
        if end:
            counts = values_of(content[:end]).reshape(-1, width)
            yield Block(np.multiply(counts, self._scale, dtype=np.float32), arrival=arrival)

    def _check_layout(self, values: NDArray[np.int32]) -> None:
        declared = len(self._scale)
        width = frame_width(values, declared) or declared
        status = ends_in_status(values, width)
        if width != declared:
            raise InputError(
                f"ActiView sends {width} channels{', the status included' * status}, but the "
                f"address makes {declared}. Compare its TCP tab, and try "
                f"{options_for(width, status)}."
            )
        if self.options.status and not status:
            raise InputError(
                f"The last of the {width} values in ActiView's frames is not the status word, so "
                "the channel count is wrong or no triggers are sent. Tick 'Add Trigger/Status "
                "Channel' on its TCP tab and compare the count, or add status=off."
            )

    def _check_rate(self) -> list[Notice]:
        """Judges each stretch of arrivals until one is steady enough to show the rate."""
        rate, declared = steady_rate(self._arrivals, self._frames), self.options.rate
        self._arrivals, self._frames = [], []
        self._rate_known |= rate is not None
        if rate is None or abs(rate / declared - 1) < _RATE_TOLERANCE:
            return []
        usual = 2 ** round(math.log2(rate))
        if abs(rate / usual - 1) < _RATE_TOLERANCE:
            raise InputError(
                f"ActiView sends {usual} samples a second, not {declared:g}. "
                f"Give rate={usual}, the rate after its decimation."
            )
        return [
            Notice(
                f"ActiView sends about {rate:.0f} samples a second, not {declared:g}, so all "
                "latencies may be wrong. Check rate= and the channel count."
            )
        ]
