"""``lsl://NAME``: finds the signal, then its markers, and connects to the markers first."""

import time
from contextlib import ExitStack
from functools import partial
from urllib.parse import unquote

from pydantic import Field

from rtstpe.channels.description import describe_stream
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import StreamInfo
from rtstpe.stream.rate import AtRate
from rtstpe.stream.source import Address, Source
from rtstpe.text.forms import Number

from ..silence import BUFFER_S
from .bridge_format import BridgeInfo
from .discovery import RESOLVE_S, FoundStream, Selection, choices, others_seen, resolve_streams
from .follower import choose_twin
from .inlet import Inlet
from .markers import MarkerFeed, WithMarkers
from .signal import LslSignal

_LARGEST_BUFFER_BYTES = 2**30


class LslOptions(Selection):
    """The query of ``lsl://``."""

    unit: str | None = None
    trigger: str | None = None
    rate: Number | None = Field(None, ge=1, le=1e6)
    timeout: Number = Field(8.0, gt=0, le=86400)
    search: Number = Field(RESOLVE_S, gt=0, le=60)


def open_stream(address: Address, settings: Settings) -> Source:
    options = address.options(LslOptions)
    stream, seen = _find(address.target, options)
    describe = partial(
        describe_stream, unit=options.unit, trigger=options.trigger, rate=options.rate
    )
    with ExitStack() as opened:
        inlet = Inlet(stream)
        info, bridged = describe(inlet.xml).info, BridgeInfo.of(inlet.xml)
        if (buffer_s := _buffer_s(info, bridged)) > BUFFER_S:
            inlet = Inlet(stream, buffer_s)
        opened.callback(inlet.close)
        markers = None
        own = bridged.markers_id if bridged and settings.markers is None else None
        if own:
            name = f"{stream.name}-markers"
            seen = seen if any(one.source_id == own for one in seen) else resolve_streams()
            markers = MarkerFeed(name, lambda one: one.source_id == own, seen)
        elif settings.markers is not None or info.trigger_channel is None:
            markers = MarkerFeed.for_settings(settings, seen)
        if markers:
            opened.callback(markers.close)
        signal: Source = LslSignal(inlet, describe, seen)
        if options.rate not in (None, stream.rate):
            signal = AtRate(signal, stream.rate, info.sfreq)
        opened.pop_all()
    return WithMarkers(signal, markers, one_clock=bool(own)) if markers else signal


def _buffer_s(info: StreamInfo, bridged: BridgeInfo | None) -> int:
    """A recording may be played faster than it is processed, so make room for all of it."""
    length = bridged.n_samples or 0 if bridged else 0
    return round(min(length, _LARGEST_BUFFER_BYTES / (4 * len(info.channels))) / info.sfreq) + 1


def _find(target: str, options: LslOptions) -> tuple[FoundStream, list[FoundStream]]:
    """The one stream that fits, and all that were seen with it."""
    name = unquote(target)
    deadline = time.monotonic() + options.timeout
    while True:
        seen = resolve_streams(options.search)
        admitted = list(filter(options.admits, seen))
        if name:
            named = [one for one in admitted if one.name in (name, target)]
            fitting = [one for one in named if one.holds_signal] or named
        else:
            signals = [one for one in admitted if one.holds_signal]
            chosen = any((options.source_id, options.uid, options.type))
            fitting = [one for one in signals if chosen or one.type.upper() == "EEG"]
        if chosen_stream := choose_twin(fitting):
            return chosen_stream, [o for o in seen if o == chosen_stream or o not in fitting]
        if fitting:
            raise InputError(
                f"{len(fitting)} LSL streams fit. Choose {choices(fitting, 'lsl://')}."
            )
        if time.monotonic() >= deadline:
            wanted = f"named '{name}'" if name else "of type EEG"
            narrowed = " that fits the options" if len(admitted) < len(seen) else ""
            raise InputError(
                f"No LSL stream {wanted}{narrowed} appeared in {options.timeout:g} s. "
                f"{others_seen(name, seen)} Start its program, and check with 'rtstpe list'."
            )
