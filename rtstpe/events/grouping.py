"""Advice for labels that differ in every trial, as when each holds the trial's number."""

import re
from collections import Counter
from collections.abc import Mapping

_FEWEST_LABELS = 8
_SHARE_SEEN_ONCE = 0.8
_WORD = re.compile(r"[^\W\d_]{2,40}")


def grouping_advice(counts: Mapping[str, int]) -> str | None:
    """How to group the labels, if nearly all of them came only once."""
    once = [label for label, count in counts.items() if count == 1]
    if len(once) < max(_FEWEST_LABELS, _SHARE_SEEN_ONCE * sum(counts.values())):
        return None
    if all(label.isdecimal() for label in once):
        example = f"a range, as in --event all={min(map(int, once))}..{max(map(int, once))}"
    else:
        example = f'a pattern, as in --event "{_example_pattern(once)}"'
    return (
        f"{len(once)} labels have come only once, such as {once[-1][:80]}, so each is a condition "
        f"of one trial. Group them with {example}."
    )


class PatternWatch:
    """Notices when ``*target*`` takes both the word ``target`` and one such as ``nontarget``."""

    def __init__(self) -> None:
        self._words: dict[str, dict[bool, str]] = {}

    def add(self, label: str, code: str) -> str | None:
        """``code`` gave the label its condition. Returns a warning once both have come."""
        word = code.strip("*")
        if "*" not in code or not _WORD.fullmatch(word):
            return None
        found, seen = _WORD.findall(label), self._words.setdefault(code, {})
        for each in [word] if word in found else found:
            if word in each:
                seen.setdefault(each == word, each)
        if len(seen) < 2:
            return None
        return (
            f"The pattern {code} takes labels with '{word}' and also those with '{seen[False]}'. "
            f'To keep them apart, add --event "{seen[False]}=*{seen[False]}*".'
        )


def _example_pattern(labels: list[str]) -> str:
    """For the rarest word that recurs, which is the likeliest to name a condition."""
    words = Counter(word for label in labels for word in dict.fromkeys(_WORD.findall(label)))
    recurring = [word for word, count in words.items() if count > 1]
    # A word that is part of another would take that one's labels too.
    apart = [word for word in recurring if sum(word in other for other in words) == 1]
    word = min(apart, key=words.__getitem__, default=None)
    return f"{word}=*{word}*" if word else "all=*"
