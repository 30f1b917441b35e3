"""Opens several runs of one subject, and checks that they can be processed as one."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from rtstpe.channels.names import find_channel
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Change, Chunk, Item, Marker, Notice, ReadyEpoch, StreamInfo
from rtstpe.run.opening import open_recording
from rtstpe.storage.format import RECORDING
from rtstpe.stream.runs import RUN, Run
from rtstpe.stream.source import Address, Source

#: In --events, this stands for each recording's own name.
NAME = "{name}"
MAX_RUNS = 200
#: Rates that are measured from timestamps differ by this much, which is 0.1 ms in a second.
_SAME_RATE = 1e-4
_SIGNAL_KINDS = ("eeg", "eog")


class RunFile(NamedTuple):
    """A run to open, with what it does not share with the others."""

    source: str
    number: int
    events: str | None = None
    bad: tuple[str, ...] = ()


def events_of(recording: Path, pattern: Path) -> Path:
    """With `NAME` in the pattern, the table lies beside the recording."""
    table = Path(str(pattern).replace(NAME, recording.stem.removesuffix("_eeg"))).expanduser()
    return (recording.parent / table if NAME in str(pattern) else table).absolute()


class JoinedRun(Source):
    """A run with its channels in the common order, and without what belonged to it alone."""

    def __init__(self, file: RunFile, source: Source) -> None:
        self.file, self.info, self.endless = file, source.info, source.endless
        self._source = source
        self._order: list[int] | None = None
        #: Read ahead, up to the first samples.
        self._ahead: list[Item] = []
        self.fingerprint: tuple[int | None, int] | None = None
        while self.fingerprint is None and (items := source.read(0.1)) is not None:
            self._ahead += items
            for item in items:
                if isinstance(item, Chunk | ReadyEpoch):
                    self.fingerprint = self.info.n_samples, crc32(item.data.tobytes())

    @property
    def run(self) -> Run:
        return Run(self.file.number, self.info)

    def conform(self, first: StreamInfo) -> None:
        own = self.info
        bad = {find_channel(name, own.names) for name in self.file.bad}
        order = [own.names.index(name) for name in first.names]
        self._order = None if order == sorted(order) else order
        self.info = replace(
            own,
            sfreq=first.sfreq,
            channels=tuple(
                replace(own.channels[at], bad=own.channels[at].bad or at in bad) for at in order
            ),
            metadata_columns=tuple(map(_column_name, own.metadata_columns)),
        )

    def warn(self, notice: Notice) -> None:
        self._ahead.append(notice)

    def read(self, timeout: float) -> list[Item] | None:
        items, self._ahead = self._ahead or self._source.read(timeout), []
        return None if items is None else [new for item in items for new in self._adapted(item)]

    def close(self) -> None:
        self._source.close()

    def _adapted(self, item: Item) -> Iterator[Item]:
        if isinstance(item, Marker | ReadyEpoch) and RUN in item.metadata:
            item = replace(item, metadata={_column_name(k): v for k, v in item.metadata.items()})
        match item:
            case Chunk() if self._order:
                yield Chunk(item.data[:, self._order], item.stamps)
            case ReadyEpoch() if self._order:
                yield replace(item, data=item.data[self._order])
            case Change("reset"):
                yield Notice(
                    "The operator's reset of the averages is left out, as it would discard other "
                    "runs. So the trials before it count too; see resets_at in the run's summary."
                )
            case Change("rules" | "late" | "threshold"):
                pass  # They record the decisions of that run alone.
            case _:
                yield item


def _column_name(name: str) -> str:
    return f"event_{name}" if name == RUN else name


def open_runs(files: Sequence[RunFile], settings: Settings, stack: ExitStack) -> list[JoinedRun]:
    """All are opened and compared before any is processed. ``stack`` closes them."""
    if len(files) > MAX_RUNS:
        raise InputError(
            f"At most {MAX_RUNS} runs can be joined. For several subjects, use rtstpe batch."
        )
    runs = []
    for file in files:
        own = settings.replace(events=file.events) if file.events else settings
        runs.append(JoinedRun(file, stack.enter_context(open_recording(file.source, own))))
    for earlier, later in combinations(runs, 2):
        _check_distinct(earlier, later)
    first = runs[0].info
    for run in runs:
        if difference := _difference(first, run.info):
            raise InputError(
                f"{run.file.source} cannot be joined with {files[0].source}: {difference}. Join "
                "only runs with the same channels and rate, or replay each by itself."
            )
        run.conform(first)
    return runs


def joined_info(runs: Sequence[JoinedRun]) -> StreamInfo:
    """A channel is bad here if it is in any run, so that no default comes to rest on it."""
    infos = [run.info for run in runs]
    channels = tuple(
        replace(
            own[0],
            bad=any(each.bad for each in own),
            position=next((each.position for each in own if each.position), None),
        )
        for own in zip(*(info.channels for info in infos), strict=True)
    )
    columns = dict.fromkeys(name for info in infos for name in info.metadata_columns)
    return replace(
        infos[0],
        name=listing((info.name for info in infos), 6),
        channels=channels,
        metadata_columns=(RUN, *columns),
    )


def bad_in_some_runs(runs: Sequence[JoinedRun]) -> Iterator[Notice]:
    some = []
    for at, name in enumerate(runs[0].info.names):
        numbers = [run.file.number for run in runs if run.info.channels[at].bad]
        if 0 < len(numbers) < len(runs):
            some.append(f"{name} (run {listing(numbers)})")
    if some:
        text = f"Marked as bad in some runs only, and used in the others: {listing(some)}."
        yield Notice(text, NoticeCause.BAD_CHANNEL)


def _check_distinct(earlier: JoinedRun, later: JoinedRun) -> None:
    one, other = _path_of(earlier), _path_of(later)
    same_signal = earlier.fingerprint == later.fingerprint
    if one and other:
        # A recording may have several files, such as .vhdr and .eeg.
        companions = same_signal and one.with_suffix("") == other.with_suffix("")
        twice = companions or one.samefile(other)
    else:
        twice = earlier.file.source == later.file.source
    if twice:
        raise InputError(
            f"{earlier.file.source} and {later.file.source} are the same recording, whose trials "
            "would count twice. Give each run once."
        )
    if same_signal:
        text = (
            f"It begins with the very samples of run {earlier.file.number}. If it is a copy, its "
            "trials count twice, and every interval is too narrow."
        )
        later.warn(Notice(text))


def _path_of(run: JoinedRun) -> Path | None:
    address = Address.parse(run.file.source)
    path = Path(address.target).expanduser().resolve()
    path = path / RECORDING if (path / RECORDING).is_file() else path
    return path if address.scheme == "file" and path.exists() else None


def _difference(first: StreamInfo, other: StreamInfo) -> str | None:
    if not math.isclose(first.sfreq, other.sfreq, rel_tol=_SAME_RATE):
        return f"its sampling rate is {other.sfreq:g} Hz, not {first.sfreq:g} Hz"
    lacking = [name for name in first.names if name not in other.names]
    extra = [name for name in other.names if name not in first.names]
    if lacking or extra:
        parts = {"lacks": lacking, "also has": extra}
        told = (f"{verb} the channels {listing(names)}" for verb, names in parts.items() if names)
        return f"it {', and '.join(told)}"
    kinds = {channel.name: channel.kind for channel in other.channels}
    for each in first.channels:
        if each.kind != (kind := kinds[each.name]) and {each.kind, kind} & {*_SIGNAL_KINDS}:
            return f"its channel {each.name} is of the type {kind}, not {each.kind}"
    if (first.epoch_shape is None) != (other.epoch_shape is None):
        return "only one of them is already cut into epochs"
    if first.epoch_shape != other.epoch_shape:
        return "their epochs begin at other times or differ in length"
    return None
