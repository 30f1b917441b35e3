"""Reads ``NAME=A - B``. The text is only ever matched against the conditions' names."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from rtstpe.errors import listing, suggestion
from rtstpe.events.labels import condition_named
from rtstpe.model.averages import Contrast

_MINUS = re.compile(r"\s*[-\u2212\u2013\u2014]\s*")
_SPACED_MINUS = re.compile(r"\s[-\u2212\u2013\u2014]\s")
_EXAMPLE = '--contrast "MMN=deviant - standard"'


def parse_contrasts(texts: Iterable[str], conditions: Collection[str]) -> tuple[Contrast, ...]:
    """Raises ValueError for a contrast that these conditions cannot form."""
    contrasts: dict[str, Contrast] = {}
    for text in texts:
        contrast = _parse(text, conditions)
        if contrast.name in contrasts:
            raise ValueError(f"The contrast '{contrast.name}' is given twice. Keep one.")
        if contrast.name in conditions:
            raise ValueError(
                f"'{contrast.name}' names both a condition and a contrast, and their averages "
                f"could not be told apart. Give the contrast its own name, as in {_EXAMPLE}."
            )
        if shared := [name for name in contrast.plus if name in contrast.minus]:
            raise ValueError(
                f"The contrast '{contrast.name}' has the trials of {listing(shared)} on both "
                "sides. Subtract conditions that do not overlap."
            )
        contrasts[contrast.name] = contrast
    return tuple(contrasts.values())


def balanced(contrast: Contrast, sides: Mapping[str, str]) -> Contrast:
    """With equal weight on each term's left and right conditions, as a lateral channel needs.

    Pooled by their counts, a standing difference between the hemispheres would not cancel.
    """
    left = (name for term in contrast.sides for name in term if sides.get(name) == "left")
    return replace(contrast, halved=tuple(left))


def _parse(text: str, conditions: Collection[str]) -> Contrast:
    name, equals, expression = (part.strip() for part in text.partition("="))
    expression = expression if equals else name
    if not (name and expression):
        raise ValueError(f"The contrast '{text}' needs a name and conditions, as in {_EXAMPLE}.")
    whole = _pooled(expression, conditions)
    splits = {
        minus: (_pooled(expression[: minus.start()], conditions), right)
        for minus in _MINUS.finditer(expression)
        if (right := _pooled(expression[minus.end() :], conditions))
    }
    splits = {minus: sides for minus, sides in splits.items() if sides[0]}
    # A hyphen within a word is a minus sign only if nothing else makes sense.
    readings = [sides for minus, sides in splits.items() if _SPACED_MINUS.search(minus[0])]
    readings = [*readings, *([(whole, ())] if whole else [])] or list(splits.values())
    if len(readings) > 1:
        raise ValueError(
            f"The contrast '{expression}' can be read in several ways. Put spaces around its minus "
            "sign, or rename the conditions that have one in their names."
        )
    if not readings:
        raise ValueError(_why_unreadable(name, expression, conditions))
    return Contrast(name, expression, *readings[0])


def _pooled(term: str, conditions: Collection[str]) -> tuple[str, ...]:
    """The conditions of one side: a name, or several with commas. Empty if one is unknown."""
    if found := _tagged(term, conditions):
        return found
    parts = [_tagged(part, conditions) for part in term.split(",")]
    return tuple(name for name in conditions if all(parts) and any(name in p for p in parts))


def _tagged(term: str, conditions: Collection[str]) -> tuple[str, ...]:
    """As in MNE, ``face`` and ``left/face`` both select ``face/left``."""
    tags = _tags(term)
    found = tuple(name for name in conditions if term.strip() and tags <= _tags(name))
    respelt = condition_named(term.strip(), conditions)
    return found or ((respelt,) if respelt in conditions else ())


def _tags(name: str) -> set[str]:
    return {tag.strip() for tag in name.split("/")}


def _why_unreadable(name: str, expression: str, conditions: Collection[str]) -> str:
    sides = _SPACED_MINUS.split(expression)
    terms = [part.strip() for side in sides for part in side.split(",")]
    unknown = [term for term in terms if not _tagged(term, conditions)]
    if not unknown or re.search(r"^$|\s[+*]\s|^[-(]|-$", unknown[0]):
        return (
            f"The contrast '{name}' is not of the form A - B. It has one or two sides, and commas "
            "pool conditions within a side, as in: face, car - scrambled"
        )
    if not conditions:
        flags = " ".join(f'--event "{term}=CODE"' for term in terms[:2])
        return f"The contrast '{name}' needs conditions that have been named. Add {flags}."
    known = {*conditions, *(tag for each in conditions for tag in _tags(each))}
    return (
        f"The contrast '{name}' uses '{unknown[0]}', but no condition has that name."
        f"{suggestion(unknown[0], sorted(known))} The conditions are {listing(conditions)}."
    )
