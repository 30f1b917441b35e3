"""Units of voltage, as streams and files spell them."""

import re

_PREFIXES = {
    **dict.fromkeys(("n", "nano"), 1e-3),
    **dict.fromkeys(("u", "\N{GREEK SMALL LETTER MU}", "mu", "micro", "mikro"), 1.0),
    **dict.fromkeys(("m", "milli"), 1e3),
    "": 1e6,
}
_POWERS = {"-9": 1e-3, "-6": 1.0, "-3": 1e3, "0": 1e6}


def microvolts_per(unit: str | None) -> float | None:
    """Microvolts in one ``unit``: a name, a symbol or a power of ten. None if it is no voltage."""
    text = (unit or "").strip(" \t\r\n[]()").casefold()  # Folding makes the micro sign a mu.
    if voltage := re.fullmatch(r"(\w*?)[ _-]?v(?:olts?)?", text):
        return _PREFIXES.get(voltage[1])
    return _POWERS.get(text.removesuffix(".0"))
