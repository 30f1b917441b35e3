"""Writes averages-ave.fif, averages.csv and contrasts.csv, and reads the tables back."""

import csv
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar, get_type_hints

from rtstpe.model.averages import Average, AverageRow, ContrastRow
from rtstpe.model.layout import EpochLayout
from rtstpe.storage import disk, fif_names, tables
from rtstpe.storage import format as names
from rtstpe.storage.cells import original_text

Row = TypeVar("Row", AverageRow, ContrastRow)


def write_table(path: Path, rows: Iterable[AverageRow | ContrastRow]) -> None:
    with disk.replacing(path) as file:
        file.write(tables.header(path.name))
        file.writelines(map(tables.line, rows))


def read_table(folder: Path, kind: type[Row]) -> list[Row]:
    """Empty if the run has no such table."""
    path = folder / (names.AVERAGES if kind is AverageRow else names.CONTRASTS)
    if not path.exists():
        return []
    parsers = {str: original_text, int: int, float: lambda cell: float(cell or "nan")}
    columns = {name: parsers[form] for name, form in get_type_hints(kind).items()}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            return [
                kind._make(parse(cells[name]) for name, parse in columns.items())  # type: ignore[operator]
                for cells in csv.DictReader(file)
            ]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
        raise tables.unreadable(path, error) from None


def write_evokeds(
    path: Path, averages: Sequence[Average], layout: EpochLayout, band: tuple[float, float] | None
) -> None:
    """In volts. A channel that an average lacks is NaN there, and bad if all averages lack it."""
    import mne
    import numpy as np

    from rtstpe.storage.epochs_export import measurement_info
    from rtstpe.storage.fif_stream import copy_without_address

    comments = fif_names.condition_names([each.name for each in averages])
    tmin = round(layout.tmin * layout.sfreq) / layout.sfreq
    with mne.use_log_level("error"), tempfile.TemporaryDirectory() as folder:
        info = measurement_info(layout.channels, layout, band)
        lacking = np.all([np.isnan(each.data[:, 0]) for each in averages], axis=0)
        info["bads"] = [name for name, bad in zip(info.ch_names, lacking, strict=True) if bad]
        evokeds = [
            mne.EvokedArray(each.data * 1e-6, info, tmin, comment, max(round(each.trials), 1))
            for each, comment in zip(averages, comments, strict=True)
        ]
        mne.write_evokeds(draft := Path(folder) / path.name, evokeds)
        with disk.replacing(path) as file:
            copy_without_address(draft.read_bytes(), file)
