"""summary.json: strict JSON, written last, so that its presence marks a finished run."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtstpe.errors import InputError
from rtstpe.model.component import Component
from rtstpe.model.layout import UP_TO_THE_EVENT, EpochLayout
from rtstpe.storage import disk
from rtstpe.storage.format import SUMMARY, check_version
from rtstpe.storage.tables import unreadable

_CHANNEL_LISTS = ("redundant", "lateral")


def plain(value: Any) -> Any:
    """Convert to JSON's own types, with None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    with disk.replacing(folder / SUMMARY) as file:
        file.write(json.dumps(summary, indent=1, allow_nan=False).encode() + b"\n")


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if not path.exists():
        raise InputError(
            f"{folder} has no {SUMMARY}: its run is still going, or was interrupted. "
            f"'rtstpe replay {folder} --out NEW' makes the results from its recording."
        )
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes())
        version = summary["format_version"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise unreadable(path, error) from None
    check_version(version, path)
    return summary


def layout_values(layout: EpochLayout) -> dict[str, Any]:
    return {
        "channels": layout.channels,
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "n_times": layout.n_times,
        "components": [str(component) for component in layout.components],
        "positions": layout.positions,
        **({} if layout.baseline_s == UP_TO_THE_EVENT else {"baseline_s": layout.baseline_s}),
        **{key: names for key in _CHANNEL_LISTS if (names := getattr(layout, key))},
    }


def layout_from(values: Mapping[str, Any]) -> EpochLayout:
    baseline = values.get("baseline_s", UP_TO_THE_EVENT)
    return EpochLayout(
        channels=tuple(values["channels"]),
        sfreq=values["sfreq"],
        tmin=values["tmin"],
        n_times=values["n_times"],
        components=tuple(Component.model_validate(text) for text in values["components"]),
        positions=tuple(at and (at[0], at[1], at[2]) for at in values["positions"]),
        baseline_s=baseline and (baseline[0], baseline[1]),
        redundant=tuple(values.get("redundant", ())),
        lateral=tuple(values.get("lateral", ())),
    )
