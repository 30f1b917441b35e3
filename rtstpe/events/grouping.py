"""Advice for labels that differ in every trial, as when each holds the trial's number."""

import re
from collections import Counter
from collections.abc import Mapping

_FEWEST_LABELS = 8
_SHARE_SEEN_ONCE = 0.8


def grouping_advice(counts: Mapping[str, int]) -> str | None:
    """How to group the labels, if nearly all of them came only once."""
    once = [label for label, count in counts.items() if count == 1]
    if len(once) < max(_FEWEST_LABELS, _SHARE_SEEN_ONCE * sum(counts.values())):
        return None
    if all(label.isdecimal() for label in once):
        example = f"a range, as in --event all={min(map(int, once))}..{max(map(int, once))}"
    else:
        words = Counter(
            word for label in once for word in dict.fromkeys(re.findall(r"[^\W\d_]{2,}", label))
        )
        # The rarest word that recurs is the likeliest to name a condition.
        recurring = [word for word, count in words.items() if count > 1]
        word = min(recurring, key=words.__getitem__, default=None)
        pattern = f"{word}=*{word}*" if word else "all=*"
        example = f'a pattern, as in --event "{pattern}"'
    return (
        f"{len(once)} labels have come only once, such as {once[-1][:80]}, so each is a condition "
        f"of one trial. Group them with {example}."
    )
