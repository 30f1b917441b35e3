"""How the terminal and the report show a saved table."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from rtstpe.errors import listing

_UNITS = {"uv": "µV", "ms": "ms", "mm": "mm"}
_SPELLINGS = {"sd": "SD", "nrf": "NRF", "snr": "SNR", "r mean": "r_mean"}


def heading(column: str) -> str:
    """``latency_sd_ms`` as "latency SD (ms)"."""
    *words, last = column.split("_")
    text = " ".join([*words, f"({_UNITS[last]})" if last in _UNITS else last])
    for plain, spelt in _SPELLINGS.items():
        text = text.replace(plain, spelt)
    return text


def cell(column: str, value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        return "–"
    if not isinstance(value, float | np.floating):
        return str(value)
    if column.endswith(("share", "goodness")):
        return f"{value:.0%}"
    decimals = {"ms": 0, "mm": 1, "uv": 1}.get(column.rpartition("_")[2], 2)
    return f"{value:z.{decimals}f}"


def reasons_left_out(left_out: Mapping[str, Mapping[str, str]]) -> list[str]:
    """A sentence for each reason, from analysis -> condition -> reason."""
    sharing: dict[tuple[str, tuple[str, ...]], list[str]] = defaultdict(list)
    for name, reasons in left_out.items():
        for reason in dict.fromkeys(reasons.values()):
            conditions = tuple(key for key, own in reasons.items() if own == reason)
            sharing[reason, conditions].append(name)
    return [
        f"Left out {', '.join(names)} for {listing(conditions)}. {reason}"
        for (reason, conditions), names in sharing.items()
    ]
