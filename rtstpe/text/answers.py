"""The ``answers`` of a status or a summary, in words."""

import math
from collections.abc import Mapping
from typing import Any


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def size_text(answer: Mapping[str, Any], unit: str = "uV") -> str:
    """Such as "-2.31 uV (-3.40 to -1.22)"."""
    if not _known(answer["mean_uv"]):
        return "unknown"
    low, high = answer.get("ci_low"), answer.get("ci_high")
    interval = f" ({low:+.2f} to {high:+.2f})" if _known(low) else ""
    return f"{answer['mean_uv']:+.2f} {unit}{interval}"


def precision_text(answer: Mapping[str, Any], unit: str = "uV", brief: bool = False) -> str:
    """Such as "SME 0.41 uV, about 120 more trials". Empty while there is no SME."""
    if not _known(answer["sme_uv"]):
        return ""
    text, needed = f"SME {answer['sme_uv']:.2f} {unit}", answer["trials_needed"]
    if not _known(needed):
        return text
    about = "" if brief else "about "
    return f"{text}, {about}{needed:.0f} more trials" if needed else f"{text}, enough trials"


def verdict_text(answer: Mapping[str, Any]) -> str:
    """Whether the contrast is decided, and by what if not by this channel and component."""
    if not (decided := answer.get("decided")):
        return "not decided"
    elsewhere = any(decided[key] != answer[key] for key in ("channel", "component"))
    by = f" by {decided['component']} at {decided['channel']}" if elsewhere else ""
    return f"decided{by} after {decided['trials']} trials"


def answer_line(answer: Mapping[str, Any]) -> str:
    parts = [size_text(answer), precision_text(answer), verdict_text(answer) * answer["contrast"]]
    about = ", ".join(dict.fromkeys((answer["name"], answer["component"])))
    return f"{about} at {answer['channel']}: mean {'; '.join(filter(None, parts))}."
