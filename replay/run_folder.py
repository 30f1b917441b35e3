"""A live run's recording as a source: the same items, in the same order and the same chunks."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from rtstpe.config.file import read_settings_file
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.items import Break, Change, Item, Notice, StreamInfo
from rtstpe.storage import journal, xdf
from rtstpe.storage.block_reader import Block, BlockReader, items_of
from rtstpe.storage.disk import cause
from rtstpe.storage.format import RECORDING, SETTINGS, check_version
from rtstpe.stream.rate import AtRate
from rtstpe.stream.source import Address, Source

from .recording import FileOptions, Request


def is_run_recording(path: Path) -> bool:
    """Whether rtstpe recorded this file, whatever it is now called."""
    try:
        return xdf.recorded_version(path) is not None
    except OSError:
        return False


def open_run_folder(address: Address, settings: Settings) -> Source:
    """Open a run's folder, or the recording in it."""
    path = Path(address.target).expanduser()
    options = address.options(FileOptions)
    if options.model_fields_set - ({"rate", "label"} if settings.events else {"rate"}):
        raise InputError(
            "A run's recording takes only the option 'rate', and 'label' with --events. "
            f"Give {path} alone."
        )
    if path.is_dir():
        path = _recording_in(path)
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {cause(error)}.") from None
    try:
        source: Source = RecordedSource(path, file)
        if options.rate is not None and options.rate != source.info.sfreq:
            source = AtRate(source, source.info.sfreq, options.rate)
        if settings.events is not None:
            from .run_events import WithEventTable

            return WithEventTable(source, Request(path, options, settings))
        _check_markers(path, source.info, settings.markers)
    except BaseException:
        file.close()
        raise
    return source


def _recording_in(folder: Path) -> Path:
    if (folder / RECORDING).exists():
        return folder / RECORDING
    if (folder / SETTINGS).exists():
        raise InputError(
            f"{folder} has no {RECORDING}: only a live run without --no-record saves its input. "
            f"Replay the original file with --config {folder / SETTINGS}."
        )
    raise InputError(f"{folder} is a folder with no {RECORDING}. Give a run's folder, or a file.")


def _check_markers(path: Path, info: StreamInfo, wanted: str | None) -> None:
    recorded = info.marker_stream or info.trigger_channel
    if wanted is None or wanted.casefold() == (recorded or "").casefold():
        return
    # The run may have chosen its stream by something other than the name.
    own = path.with_name(SETTINGS)
    if not own.exists() or read_settings_file(own).get("markers") != wanted:
        held = f"only the events of '{recorded}'" if recorded else "no marker stream"
        raise InputError(
            f"The marker stream '{wanted}' was not recorded: {path} holds {held}. "
            "Leave out --markers, or give a table with --events."
        )


def _comes_first(entry: object) -> bool:
    """The core must know of these before the trials that they concern."""
    return isinstance(entry, Change) and entry.kind in ("rules", "late")


def _first_changes(path: Path, changes: list[Change]) -> list[Item]:
    """The rules with which the run began, and then its missed deadlines."""
    rules = [change for change in changes if change.kind == "rules"]
    if not rules and any(change.kind in ("threshold", "late") for change in changes):
        # Release 0.1.0 kept them in the settings file alone.
        saved = {}
        with suppress(InputError):
            saved = read_settings_file(path.with_name(SETTINGS), installed_only=True)
        rules = [Change("rules", {"rules": saved.get("rule", [])})]
    return [*rules, *(change for change in changes if change.kind == "late")]


class RecordedSource(Source):
    """Goes through the journal once when it opens, and then reads one block at a time."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file = path, file
        self._reader = BlockReader(file)
        blocks = self._blocks_of_known_version()
        first = next(blocks, None)
        info = first.entries[0] if first else None
        if first is None or not isinstance(info, StreamInfo):
            raise InputError(
                f"{path} is cut short or damaged within its header, so no signal can be read "
                "from it. If it is a copy, copy it again."
            )
        changes: list[Change] = []
        n_samples, last = 0, first
        for last in blocks:
            n_samples += last.n_samples
            changes += [entry for entry in last.entries if isinstance(entry, Change)]
        opening = _first_changes(path, changes)
        whole = self._reader.body(last) is not None
        n_samples -= 0 if whole else last.n_samples
        self.info = replace(info, live=False, n_samples=None if info.epoch_shape else n_samples)
        if not whole or last.entries != [journal.End()]:
            opening.append(
                Notice(
                    f"{path.name} was not closed: its run was interrupted or is still going, or "
                    f"the file is cut. Replaying the {n_samples / info.sfreq:.1f} s that it holds."
                )
            )
        self._batches = self._play(opening, first.end, last.end if whole else last.start)

    def read(self, timeout: float) -> list[Item] | None:
        return next(self._batches, None)

    def close(self) -> None:
        self._file.close()

    def _blocks_of_known_version(self) -> Iterator[Block]:
        if not xdf.starts_like_ours(self._path):
            raise InputError(
                f"{self._path} was not recorded by rtstpe, or its start is damaged. "
                "If another program wrote it, give the file itself and not its folder."
            )
        if (version := xdf.recorded_version(self._path)) is not None:
            check_version(version, self._path)
        return self._reader.blocks()

    def _play(self, opening: list[Item], position: int, end: int) -> Iterator[list[Item]]:
        if opening:
            yield opening
        n_samples = 0
        for block in self._reader.blocks(position):
            if block.start >= end:
                return
            body = self._reader.body(block)
            items: list[Item] = []
            if body is None or block.start != position:
                items += [
                    Break("the recording is damaged here"),
                    Notice(
                        f"{self._path.name} is damaged after {n_samples / self.info.sfreq:.1f} s. "
                        "That part counts as a gap, so later results may differ from the run's."
                    ),
                ]
            if body is None:
                items += [entry for entry in block.entries if isinstance(entry, journal.Event)]
            else:
                items += items_of(block, body, len(self.info.channels))
                n_samples += block.n_samples
            position = block.end
            if items := [item for item in items if not _comes_first(item)]:
                yield items
