"""The files of an analysis. Their names hold none of the user's text, and no file holds code."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from rtstpe.analysis.loading import Loaded
from rtstpe.analysis.study import Findings, Study
from rtstpe.arrays import Float32, Float64
from rtstpe.config.file import settings_values
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, RunError, listing
from rtstpe.model.results import Measures, Trial
from rtstpe.model.trial_set import TrialSet, positions_of
from rtstpe.run.console import say
from rtstpe.storage import disk, ownership
from rtstpe.storage.cells import csv_field
from rtstpe.storage.epochs_export import export_epochs
from rtstpe.storage.fif_names import event_ids
from rtstpe.storage.folder import EARLIER
from rtstpe.storage.format import ANALYSIS
from rtstpe.storage.summary import layout_from, layout_values, plain

FORMAT_VERSION = 1
FOLDER = ANALYSIS

#: Small enough to go into the JSON as well, and drawn by the report.
_TABLES_IN_JSON = ("summary", "groups", "paths", "components")
_IN_FIF = ("trials", "good")


@dataclass(frozen=True)
class Saved:
    """One analysis, read back."""

    fingerprint: str
    settings: Settings
    channel: str
    peak: str
    stop_change: float
    channels: tuple[str, ...]
    times_ms: Float64
    positions: Float64
    #: Each table is a list of rows.
    conditions: dict[str, Findings]
    left_out: dict[str, str]


def prepare(out: Path) -> Path:
    folder = out.expanduser() / FOLDER
    with disk.refusing_unwritable(folder):
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryDirectory(dir=folder).cleanup()
    return folder


def save(
    folder: Path,
    name: str,
    loaded: Loaded,
    study: Study,
    found: Mapping[str, Findings],
    left_out: Mapping[str, str],
) -> None:
    """Replace this analysis's earlier files, once all the new ones are whole."""
    index = folder / f"{name}.json"
    if not found and (folder / f"{name}.npz").exists():
        return
    layout = study.trials.layout
    described = {
        "format_version": FORMAT_VERSION,
        "analysis": name,
        "fingerprint": loaded.fingerprint,
        "channel": layout.channels[study.channel],
        "peak": layout.components[study.peak].name,
        "stop_change": study.stop_change,
        "layout": layout_values(layout),
        "settings": settings_values(study.settings),
        "conditions": [{"condition": key, **_for_json(own)} for key, own in found.items()],
        "left_out": left_out,
    }
    try:
        with TemporaryDirectory(prefix=".unfinished-", dir=folder) as temporary:
            new = Path(temporary)
            if found:
                _write_data(new, name, loaded, found)
            described["files"] = {path.name: ownership.checksum(path) for path in new.iterdir()}
            (new / index.name).write_text(json.dumps(plain(described), allow_nan=False) + "\n")
            _swap_in(new, index)
    except OSError as error:
        raise RunError(
            f"Cannot save to {folder}: {disk.cause(error)}. {disk.remedy(error)}, or choose "
            "another --out. The earlier analysis is unchanged."
        ) from None


def _swap_in(new: Path, index: Path) -> None:
    """All files or none. What the user wrote or edited under one of their names is set aside."""
    folder, aside = index.parent, disk.free_name(index.parent, EARLIER)
    # The JSON file goes first and comes last, as its presence says that the others are whole.
    old = sorted(ownership.analysis_files(index), key=lambda path: path != index)
    files = sorted(new.iterdir(), key=lambda path: path.name == index.name)
    in_the_way = [folder / file.name for file in files if (folder / file.name).exists()]
    foreign = [path for path in in_the_way if path not in old]
    moves = [(path, new / "old" / path.name) for path in old]
    moves += [(path, aside / path.name) for path in foreign]
    disk.move_all([*moves, *((file, folder / file.name) for file in files)])
    if foreign:
        say(
            f"{listing(path.name for path in foreign)}: not as rtstpe wrote it, so kept in {aside}."
        )


def _for_json(findings: Findings) -> dict[str, Any]:
    return {
        key: value.to_dict("records") if key in _TABLES_IN_JSON else value
        for key, value in findings.items()
        if key in _TABLES_IN_JSON or not isinstance(value, np.ndarray | pd.DataFrame)
    }


def _write_data(folder: Path, name: str, loaded: Loaded, found: Mapping[str, Findings]) -> None:
    arrays: dict[str, Any] = {
        f"{number}/{key}": value
        for number, findings in enumerate(found.values())
        for key, value in findings.items()
        if isinstance(value, np.ndarray) and key not in _IN_FIF
    }
    np.savez(folder / f"{name}.npz", times=loaded.trials.layout.times, **arrays)
    first = next(iter(found.values()))
    for key in (key for key, value in first.items() if isinstance(value, pd.DataFrame)):
        tables = {condition: findings[key] for condition, findings in found.items()}
        _write_csv(
            folder / f"{name}-{key}.csv", pd.concat(tables, names=["condition"]).reset_index(0)
        )
    if "trials" in first:
        export_epochs(
            folder / f"{name}-epo.fif",
            lambda: _in_run_order(name, loaded.trials, loaded.onsets_s, found),
            loaded.trials.layout,
            loaded.settings.band if loaded.run else None,
            event_ids(found, loaded.settings),
            loaded.run.outcomes if loaded.run else (),
        )


def _write_csv(path: Path, table: pd.DataFrame) -> None:
    def field(value: object) -> str:
        if isinstance(value, float):
            return "" if np.isnan(value) else f"{value:.6g}"
        return csv_field(value) if isinstance(value, str) else str(value)

    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(table.columns) + "\n")
        file.writelines(",".join(map(field, row)) + "\n" for row in table.itertuples(index=False))


def _in_run_order(
    name: str, trials: TrialSet, onsets_s: Float64, found: Mapping[str, Findings]
) -> Iterator[Trial]:
    layout, none = trials.layout, np.empty((0, 0), np.float32)
    queues = {key: zip(own["trials"], own["good"], strict=True) for key, own in found.items()}
    for number, condition, onset_s in zip(trials.numbers, trials.conditions, onsets_s, strict=True):
        if condition in queues:
            data: Float32
            data, good = next(queues[condition])
            yield Trial(
                trial=int(number),
                condition=condition,
                onset=onset_s,
                onset_s=onset_s,
                method=name,
                data=data,
                channels=layout.channels,
                sfreq=layout.sfreq,
                tmin=layout.tmin,
                components=(),
                measures=Measures(none, none),
                warmup=False,
                bad=tuple(layout.channels[index] for index in np.flatnonzero(~good)),
            )


def read(folder: Path, name: str) -> Saved | None:
    """None if that analysis was never run."""
    path = folder / f"{name}.json"
    if not path.exists():
        return None
    try:
        described = json.loads(path.read_bytes())
        if described["format_version"] != FORMAT_VERSION:
            raise ValueError(f"it has format version {described['format_version']}")
        conditions = described["conditions"]
        if conditions:
            with np.load(path.with_suffix(".npz"), allow_pickle=False) as arrays:
                for number, _, key in (entry.partition("/") for entry in arrays if "/" in entry):
                    conditions[int(number)][key] = arrays[f"{number}/{key}"]
        layout = layout_from(described["layout"])
        return Saved(
            described["fingerprint"],
            Settings(**described["settings"]),
            described["channel"],
            described["peak"],
            described["stop_change"],
            layout.channels,
            layout.times * 1000,
            positions_of(layout),
            {own.pop("condition"): own for own in conditions},
            described["left_out"],
        )
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The saved analysis '{name}' cannot be read ({error}). Run rtstpe analyze again."
        ) from None
