"""Reads a run's folder."""

import io
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rtstpe.config.file import read_settings_file
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing
from rtstpe.methods.registry import find_method
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import FILTERED, Decision, Outcome, Score
from rtstpe.storage import format as names
from rtstpe.storage import tables
from rtstpe.storage.cells import original_text
from rtstpe.storage.migration import rejections_of_release_0_1
from rtstpe.storage.summary import layout_from, read_summary

if TYPE_CHECKING:
    import mne
    import pandas as pd


class StoredRun:
    """A result folder. Names and labels come back without the escapes that the files need.

    An interrupted run has its settings and tables. The rest raises `InputError` with the remedy.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (self.folder / names.SETTINGS).is_file():
            lack = f"has no {names.SETTINGS}" if self.folder.is_dir() else "is not a folder"
            raise InputError(
                f"{self.folder} {lack}. Give the folder that rtstpe run or rtstpe replay wrote."
            )
        self.finished = (self.folder / names.SUMMARY).exists()
        if self.finished:
            self.summary = read_summary(self.folder)
        saved = read_settings_file(self.folder / names.SETTINGS, installed_only=True)
        self.settings = Settings(**saved)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return read_summary(self.folder)

    @cached_property
    def layout(self) -> EpochLayout:
        return layout_from(self.summary["layout"])

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that have epochs, ``filtered`` first. Empty if no trial was accepted."""
        return self._with_epochs("trial")

    @property
    def sham_methods(self) -> tuple[str, ...]:
        return self._with_epochs("sham")

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return tables.read_rows(self.folder, Outcome)

    @cached_property
    def rejections(self) -> list[dict[str, Any]]:
        """The ``rejections`` of summary.json."""
        stored: list[dict[str, Any]] | None = self.summary.get("rejections")
        return rejections_of_release_0_1(self.outcomes) if stored is None else stored

    @cached_property
    def has_flags(self) -> bool:
        """False for a folder of release 0.1.0, whose measures have none."""
        with (self.folder / names.MEASURES).open("rb") as file:
            return b"flag" in file.readline().rstrip().split(b",")

    def has_own_channels(self, method: str) -> bool:
        """Whether the method's channels are not those of the layout."""
        stored = self.summary.get("method_channels")
        return bool(find_method(method).channels) if stored is None else method in stored

    @cached_property
    def decisions(self) -> list[Decision]:
        return tables.read_rows(self.folder, Decision)

    @cached_property
    def scores(self) -> list[Score]:
        return tables.read_rows(self.folder, Score) if (self.folder / names.SCORES).exists() else []

    def measures(
        self,
        method: str | None = None,
        channel: str | None = None,
        component: str | None = None,
        condition: str | None = None,
    ) -> "pd.DataFrame":
        """The rows of measures.csv that match. It is read in pieces, so choosing saves memory.

        The columns that an earlier release did not write are empty.
        """
        import pandas as pd

        wanted = {"method": method, "channel": channel, "component": component}
        path, columns = self.folder / names.MEASURES, tables.COLUMNS[names.MEASURES]
        try:
            with pd.read_csv(
                path if self.finished else io.BytesIO(tables.whole_lines(path)),
                usecols=columns.__contains__,
                dtype={"trial": "int64", "warmup": "bool"}
                | dict.fromkeys((*tables.MEASURE_LABELS, "flag"), object)
                | dict.fromkeys(tables.MEASURE_NAMES, "float32"),
                keep_default_na=False,
                na_values={name: [""] for name in tables.MEASURE_NAMES},
                chunksize=200_000,
            ) as pieces:
                chosen = [_chosen(piece, {**wanted, "condition": condition}) for piece in pieces]
            table = pd.concat(chosen, ignore_index=True)
            for name in set(tables.LATER_MEASURES).difference(table.columns):
                table[name] = "" if name == "flag" else np.float32("nan")
            return table[list(columns)]
        except (OSError, ValueError, KeyError) as error:
            raise tables.unreadable(path, error) from None

    def epochs(self, method: str, sham: bool = False) -> "mne.BaseEpochs":
        """In volts, loaded. ``metadata["trial"]`` tells which trials they are."""
        import mne

        known = self.sham_methods if sham else self.methods
        if method not in known:
            others = f"Use {listing(known)}." if known else "See trials.csv for the outcomes."
            remedy = "Replay it with --sham." if sham and not known else others
            raise InputError(f"{self.folder} has no {'sham ' * sham}'{method}' trials. {remedy}")
        path = names.epochs_path(self.folder, method, sham)
        try:
            epochs = mne.read_epochs(path, proj=False, verbose="error")
        except Exception as error:
            raise tables.unreadable(path, error) from None
        conditions = {number: name for name, number in self.summary["event_id"].items()}
        epochs.event_id = {conditions[number]: number for number in epochs.event_id.values()}
        labels = [conditions[number] for number in epochs.events[:, 2]]
        epochs.metadata["condition"] = _objects(labels, epochs.metadata)
        renamed = tuple(epochs.ch_names) != self.layout.channels
        if renamed and not self.has_own_channels(method):
            true_names = dict(zip(epochs.ch_names, self.layout.channels, strict=True))
            epochs.rename_channels(true_names, verbose="error")
        return epochs

    def _with_epochs(self, kind: str) -> tuple[str, ...]:
        # The settings lack a plug-in that is not installed here.
        stored = (topic.partition(".")[2] for topic in self.summary["epochs"])
        methods = dict.fromkeys([FILTERED, *self.settings.methods, *stored])
        return tuple(method for method in methods if f"{kind}.{method}" in self.summary["epochs"])


def _chosen(piece: "pd.DataFrame", wanted: dict[str, str | None]) -> "pd.DataFrame":
    for column in tables.MEASURE_LABELS:
        texts = {cell: original_text(cell) for cell in piece[column].unique()}
        piece[column] = _objects([texts[cell] for cell in piece[column].tolist()], piece)
    for column, value in wanted.items():
        if value is not None:
            piece = piece[piece[column] == value]
    return piece


def _objects(texts: list[str], table: "pd.DataFrame") -> "pd.Series":
    """A column for the table. With pyarrow, pandas's own type of text refuses a lone surrogate."""
    import pandas as pd

    return pd.Series(texts, table.index, dtype=object)
