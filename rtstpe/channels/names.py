"""Channel names: finding one as a user types it, and making a stream's labels usable."""

import re
from collections.abc import Iterable, Sequence

from rtstpe.errors import InputError, listing, suggestion

_TYPE_PREFIX = re.compile(r"^(?:eeg|eog|ecg|emg|raw)[\s_:.-]+(?=\S)")
_REFERENCE_SUFFIX = re.compile(r"(?<=\w)\s*-\s*(?:ref|le|avg|av|car|[am][12]|a1a2|m1m2)$")
_MASTOID_PAIRS = (("m1", "m2"), ("lm", "rm"), ("lmast", "rmast"), ("a1", "a2"), ("tp9", "tp10"))


def site_of(name: str) -> str:
    """The electrode that a label names: ``EEG Cz-REF``, ``Cz..`` and ``CZ`` all give ``cz``."""
    site = _TYPE_PREFIX.sub("", name.strip().casefold()).rstrip(". ")
    return _REFERENCE_SUFFIX.sub("", site)


def find_channel(name: str, names: Sequence[str]) -> int:
    """The index of a channel. An exact name wins over another letter case, then over `site_of`."""
    for spelling in (str.strip, lambda text: text.strip().casefold(), site_of):
        wanted = spelling(name)
        if spelling is site_of and _REFERENCE_SUFFIX.search(name.casefold()):
            break  # Cz-A1 is not Cz-A2.
        found = [index for index, known in enumerate(names) if spelling(known) == wanted]
        if len(found) == 1:
            return found[0]
        if found:
            choices = listing(names[index] for index in found)
            raise InputError(f"The channel '{name}' could be {choices}. Give its full name.")
    hint = suggestion(name, names)
    if are_bank_names(names):
        hint = " For 10-20 names, give the cap, as in --montage biosemi64."
    raise InputError(f"Unknown channel '{name}'.{hint} The channels are {listing(names, 40)}.")


def unique_names(labels: Sequence[str | None]) -> tuple[str, ...]:
    """A missing label becomes ``Ch3`` (counted from 1), and a second ``Cz`` becomes ``Cz-2``."""
    given = [(label or "").strip() for label in labels]
    reserved = set(given)
    names: dict[str, None] = {}
    for number, label in enumerate(given, 1):
        name = stem = label or f"Ch{number}"
        copy = 1
        while name in names or (name != label and name in reserved):
            copy += 1
            name = f"{stem}-{copy}"
        names[name] = None
    return tuple(names)


def bank_names(count: int) -> list[str]:
    """BioSemi's names for its inputs: A1 to A32, B1, and so on."""
    return [f"{chr(ord('A') + index // 32)}{index % 32 + 1}" for index in range(count)]


def are_bank_names(names: Iterable[str]) -> bool:
    """Whether these name BioSemi's inputs, in which case A1, C3 and F4 are not 10-20 sites."""
    sites = map(site_of, names)
    return any(re.fullmatch(r"[abd]\d\d?", site) and site not in ("a1", "a2") for site in sites)


def mastoids(names: Sequence[str], *, one_may_lack: bool = False) -> tuple[str, str]:
    """The left and right mastoid channels, or failing those the earlobes, or TP9 and TP10.

    With ``one_may_lack`` and no whole pair, a lone one comes with its partner's usual name.
    """
    by_site = {site_of(name): name for name in reversed(names)}
    if are_bank_names(names):
        by_site = {site: name for site, name in by_site.items() if site not in ("a1", "a2")}
    for left, right in _MASTOID_PAIRS:
        if left in by_site and right in by_site:
            return by_site[left], by_site[right]
    for left, right in _MASTOID_PAIRS if one_may_lack else ():
        if left in by_site or right in by_site:
            return by_site.get(left, left.upper()), by_site.get(right, right.upper())
    raise InputError(
        "No pair of mastoid channels (M1 and M2, A1 and A2, TP9 and TP10) was found. "
        "Name the two, as in --reference EX1,EX2. If the signal was recorded against one of them, "
        "also name that with --recording-reference."
    )
