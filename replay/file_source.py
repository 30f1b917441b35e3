"""Plays a `Recording`: microvolts in pieces of a second, with its markers and breaks in place."""

import re
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.channels.units import microvolts_per
from rtstpe.errors import InputError, listing
from rtstpe.events.digital import whole_codes
from rtstpe.model.items import Break, Chunk, ClockOffset, Item, Marker, Notice, ReadyEpoch
from rtstpe.stream.source import Source
from rtstpe.text.decoding import file_encoding, legacy_doubt, legacy_encoding

from .event_choice import Events
from .recording import Recording, Request, damaged

# With jittered timestamps a marker is sent this early, as the core may give it an earlier sample.
_JITTER_MARGIN_S = 0.25


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError` that names it."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except MemoryError as error:
        raise InputError(
            f"{path} is damaged, or too large to load at once. Export it as EDF or BrainVision."
        ) from error
    except OSError as error:
        if error.strerror and error.filename:
            raise InputError(
                f"{error.filename} cannot be read: {error.strerror}. Check that it is in place."
            ) from error
        raise damaged(path, error) from error
    except Exception as error:
        cause = re.sub(r"\s+", " ", str(error)) or "its parts do not fit together"
        raise damaged(path, cause) from error


def _montage_encoding_warning(request: Request) -> list[str]:
    path = Path(request.settings.montage or "").expanduser()
    if not path.is_file() or file_encoding(path) != legacy_encoding():
        return []
    from rtstpe.channels.position_file import read_positions

    return legacy_doubt(path, legacy_encoding(), read_positions(path))


class FileSource(Source):
    """The trigger channel and the markers are those of ``events``, not of ``recording``."""

    def __init__(self, request: Request, recording: Recording, events: Events) -> None:
        self.info = replace(events.info, name=events.info.name or request.path.name)
        self._path, self._recording = request.path, recording
        self._triggers = [i for i, c in enumerate(self.info.channels) if c.kind == "trigger"]
        is_analog = request.settings.trigger_threshold is not None
        self._code_columns = [
            at
            for at, c in enumerate(recording.info.channels)
            if c.kind == "trigger" and not is_analog
        ]
        self._scale = self._scale_of(request.options.unit)
        self._markers, self._breaks = deque(events.markers), deque(events.breaks)
        self._notices = [*recording.notices, *events.notices, *_montage_encoding_warning(request)]
        self._opening = events.opening_changes(counted=False)
        self._offset = 0.0
        self._end: float | None = None
        self._skip_until = -np.inf
        self._batches = self._play()

    def read(self, timeout: float) -> list[Item] | None:
        with blamed_on(self._path):
            return next(self._batches, None)

    def close(self) -> None:
        self._batches.close()

    def _scale_of(self, unit: str | None) -> Float64:
        scale = np.ones(len(self.info.channels))
        if self._recording.scale is not None:
            scale *= self._recording.scale
        if unit is not None:
            if (given := microvolts_per(unit)) is None:
                raise InputError(f"Unknown unit '{unit}'. Use nV, uV, mV or V, or give --scale.")
            scale[:] = given
        scale[self._triggers] = 1.0
        return scale

    def _play(self) -> Generator[list[Item]]:
        waiting: list[Item] = [*map(Notice, self._notices), *self._opening]
        if not self.info.exact_stamps:
            waiting.append(ClockOffset("markers", 0.0, 0.0))
        for item in self._recording.signal():
            if isinstance(item, Chunk):
                for piece in self._pieces(Chunk(self._microvolts(item.data), item.stamps)):
                    if isinstance(piece, Chunk):
                        yield [*waiting, *self._markers_up_to(piece), piece]
                        waiting = []
                    else:
                        waiting.append(piece)
            elif isinstance(item, ReadyEpoch):
                data = np.ascontiguousarray(self._microvolts(item.data.T).T)
                yield [*waiting, replace(item, data=data)]
                waiting = []
            else:
                if isinstance(item, ClockOffset):
                    self._offset = item.offset
                waiting.append(item)
        if self._markers:
            waiting.append(Notice(self._past_the_end()))
            waiting.extend(marker.marker() for marker in self._markers)
        if waiting:
            yield waiting

    def _microvolts(self, values: Float32) -> Float32:
        data = np.empty(values.shape, np.float32)
        with np.errstate(all="ignore"):
            np.multiply(values, self._scale, out=data, casting="unsafe")
        for column in self._code_columns:
            codes = whole_codes(data[:, column])
            if (np.isfinite(codes) == np.isfinite(data[:, column])).all():
                data[:, column] = codes
        return data

    def _pieces(self, block: Chunk) -> Iterator[Chunk | Break]:
        """Cut at each second, and at the breaks that annotations mark."""
        # A break lies before the first sample at or after its onset, give or take rounding.
        times = block.stamps + self._offset + 0.25 / self.info.sfreq
        step, at = max(1, round(self.info.sfreq)), 0
        while at < len(times):
            while self._breaks and self._breaks[0].onset <= times[at]:
                pause = self._breaks.popleft()
                self._skip_until = max(self._skip_until, pause.onset + pause.duration)
                if self._end is not None:
                    yield Break(f"the file marks a break ({pause.label})")
            skipping = times[at] < self._skip_until
            limit = self._breaks[0].onset if self._breaks else np.inf
            beyond = times[at : at + step] >= (min(limit, self._skip_until) if skipping else limit)
            stop = at + (int(beyond.argmax()) if beyond.any() else len(beyond))
            if not skipping:
                self._end = float(block.stamps[stop - 1]) + self._offset
                yield Chunk(block.data[at:stop], block.stamps[at:stop])
            at = stop

    def _markers_up_to(self, piece: Chunk) -> Iterator[Marker]:
        margin = 0.5 / self.info.sfreq if self.info.exact_stamps else _JITTER_MARGIN_S
        while self._markers and self._markers[0].onset <= piece.stamps[-1] + self._offset + margin:
            yield self._markers.popleft().marker()

    def _past_the_end(self) -> str:
        labels = listing(dict.fromkeys(marker.label[:40] for marker in self._markers), 5)
        late_s = self._markers[-1].onset - (self._end or 0.0)
        return (
            f"Events after the end of the signal: {len(self._markers)} ({labels}), the last by "
            f"{late_s:.3g} s. They have no data. Check that the recording is whole, and that the "
            "events are its own."
        )
