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
    interval = f" ({_span(answer)})" if _known(answer.get("ci_low")) else ""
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
    faded = not elsewhere and _known(answer["ci_low"]) and answer["ci_low"] * answer["ci_high"] <= 0
    return f"decided{by} after {decided['trials']} trials" + ", but less clear since" * faded


def answer_line(answer: Mapping[str, Any], *, interval: bool = True) -> str:
    size = size_text(answer if interval else {"mean_uv": answer["mean_uv"]})
    parts = [size, precision_text(answer), verdict_text(answer) * answer["contrast"]]
    about = ", ".join(dict.fromkeys((answer["name"], answer["component"])))
    return f"{about} at {answer['channel']}: mean {'; '.join(filter(None, parts))}."


def final_lines(answer: Mapping[str, Any]) -> list[str]:
    """The answer at the end of a run, with each kind of interval and what it is valid for."""
    lines = [answer_line(answer, interval=False)]
    if ordinary := answer.get("ordinary"):
        p = "p < 0.001" if ordinary["p"] < 0.001 else f"p = {ordinary['p']:.3f}"
        lines.append(f"  95 % interval for a planned end and channel: {_span(ordinary)} uV, {p}.")
    if _known(answer.get("ci_low")):
        lines.append(f"  95 % interval that allows for watching the run: {_span(answer)} uV.")
    return lines


def _span(interval: Mapping[str, Any]) -> str:
    return f"{interval['ci_low']:+.2f} to {interval['ci_high']:+.2f}"
