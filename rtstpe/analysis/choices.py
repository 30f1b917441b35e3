"""Resolves the names of analyses, conditions, the component and the channel."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from rtstpe.channels.names import find_channel
from rtstpe.errors import InputError, listing, suggestion
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import TrialSet
from rtstpe.text.forms import names


def chosen_names(given: str | Sequence[str], known: list[str], noun: str) -> list[str]:
    """The known names that match the given ones, ignoring case; all of them if none is given."""
    found = set()
    for text in map(str, [given] if isinstance(given, str | int) else given):
        for name in [text] if text in known else names(text):
            matches = [other for other in known if other.casefold() == name.casefold()]
            if not matches:
                hint = suggestion(name, known)
                raise InputError(f"Unknown {noun} '{name}'.{hint} Use one of {listing(known, 64)}.")
            found.add(name if name in known else matches[0])
    return [name for name in known if name in found or not found]


def chosen_peak(name: str | None, layout: EpochLayout) -> int:
    known = [component.name for component in layout.components]
    return known.index(chosen_names(name or (), known, "component")[0])


def chosen_channel(name: str | None, trials: TrialSet, peak: int = 0) -> int:
    """By default Cz, as in the papers; if that is missing or mostly bad, the strongest channel."""
    layout = trials.layout
    if name is not None:
        return find_channel(name, layout.channels)
    counts = trials.good.sum(axis=0)
    usable = 2 * counts >= counts.max()
    with suppress(InputError):
        if usable[cz := find_channel("Cz", layout.channels)]:
            return cz
    component = layout.components[peak]
    response = trials.average()[:, layout.window(component.from_ms, component.to_ms)]
    sizes = np.nan_to_num(component.sign * response).max(axis=1, initial=0)
    return int(np.where(usable, sizes, -1).argmax())
