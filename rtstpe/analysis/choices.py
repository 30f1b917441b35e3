"""What the user chose to analyse, or the default."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from rtstpe.channels.names import find_channel
from rtstpe.errors import InputError, listing, suggestion
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import TrialSet
from rtstpe.text.forms import names


def chosen_names(given: str | Sequence[str], known: list[str], noun: str) -> list[str]:
    """Those of the known names that are given, in any letter case; all if none is."""
    found = set()
    for text in map(str, [given] if isinstance(given, str | int) else given):
        for name in [text] if text in known else names(text):
            alike = [other for other in known if other.casefold() == name.casefold()]
            if not alike:
                hint = suggestion(name, known)
                raise InputError(f"Unknown {noun} '{name}'.{hint} Use one of {listing(known, 64)}.")
            found.add(name if name in known else alike[0])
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
    sound = 2 * counts >= counts.max()
    with suppress(InputError):
        if sound[cz := find_channel("Cz", layout.channels)]:
            return cz
    component = layout.components[peak]
    response = trials.average()[:, layout.window(component.from_ms, component.to_ms)]
    sizes = np.nan_to_num(component.sign * response).max(axis=1, initial=0)
    return int(np.where(sound, sizes, -1).argmax())
