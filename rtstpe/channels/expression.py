"""Parses the expression of a derived channel into weights of the recorded ones.

    sum    = term {("+" | "-") term}
    term   = ["-"] [number "*"] factor [("*" | "/") number]
    factor = channel | "(" sum ")" | "mean(" sum {"," sum} ")" | "lateral(" sum "," sum ")"

A channel's name may hold spaces and signs, so the longest text that names one is taken.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from rtstpe.arrays import Float64
from rtstpe.channels.names import find_channel, site_of
from rtstpe.errors import InputError

MAX_LENGTH, MAX_DEPTH = 4000, 8
_NUMBER = r"\s*(\d{1,9}(?:\.\d*)?|\.\d+)\s*"
_SIGN = re.compile(r"[-+*/(),\N{MINUS SIGN}\N{EN DASH}]|\Z")
_MINUS = r"[-\N{MINUS SIGN}\N{EN DASH}]"
_FORMS = "Write it as mean(A,B,C), A - B or lateral(LEFT,RIGHT)."


def parse_expression(text: str, names: Sequence[str], earlier: Mapping[str, Float64]) -> Float64:
    """Weights of shape (2, n_names). ``earlier`` holds those of other derived channels.

    The value is ``weights[0] @ x + s * weights[1] @ x``, where s is 1 in a condition of the left
    side and -1 in one of the right. So ``lateral(L,R)`` has R - L in the second row.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"It is past the limit of {MAX_LENGTH:,} characters. Derive it in steps.")
    parser = _Parser(text, names, earlier)
    weights = parser.sum(0)
    parser.expect(r"\Z", "its end")
    weights[np.abs(weights) < 1e-12] = 0
    if not weights.any():
        raise InputError("It is always zero. Check its channels.")
    return weights


class _Parser:
    def __init__(self, text: str, names: Sequence[str], earlier: Mapping[str, Float64]) -> None:
        self._text, self._at = text, 0
        self._recorded, self._earlier = len(names), list(earlier.values())
        self._names = [*names, *earlier]
        self._spellings = {
            form for name in self._names for form in (name.casefold(), site_of(name))
        }

    def sum(self, depth: int) -> Float64:
        if depth > MAX_DEPTH:
            raise InputError(f"It is nested past the limit of {MAX_DEPTH}. Derive it in steps.")
        total = self._term(depth)
        while sign := self._take(rf"(\+)|{_MINUS}"):
            total = total + (1 if sign[1] else -1) * self._term(depth)
        return total

    def expect(self, pattern: str, what: str) -> re.Match[str]:
        if found := self._take(pattern):
            return found
        rest = self._text[self._at :].strip()[:40]
        place = f"at '{rest}'" if rest else "at its end"
        raise InputError(f"It cannot be read {place}, where {what} should be. {_FORMS}")

    def _take(self, pattern: str) -> re.Match[str] | None:
        found = re.compile(rf"\s*(?:{pattern})", re.IGNORECASE).match(self._text, self._at)
        self._at = found.end() if found else self._at
        return found

    def _term(self, depth: int) -> Float64:
        scale = -1.0 if self._take(_MINUS) else 1.0
        if number := self._take(rf"{_NUMBER}\*"):
            scale *= float(number[1])
        weights = self._factor(depth)
        if operator := self._take(r"(\*)|/"):
            value = float(self.expect(_NUMBER, "a number")[1])
            if not value and not operator[1]:
                raise InputError("It divides by zero.")
            scale *= value if operator[1] else 1 / value
        return scale * weights

    def _factor(self, depth: int) -> Float64:
        if (channel := self._channel()) is not None:
            return channel
        if not (call := self._take(r"(\w*)\s*\(")):
            name = self.expect(r"[^-+*/(),\s][^-+*/(),]*", "a channel")[0].strip()
            return self._weights(find_channel(name, self._names))
        function = call[1].lower()
        if function not in ("", "mean", "lateral"):
            raise InputError(f"There is no function '{call[1]}'. {_FORMS}")
        parts = [self.sum(depth + 1)]
        while function and self._take(","):
            parts.append(self.sum(depth + 1))
        self.expect(r"\)", "a closing bracket")
        if function != "lateral":
            return np.array(np.mean(parts, axis=0))
        if len(parts) != 2 or any(part[1].any() for part in parts):
            raise InputError("lateral takes a left and a right channel, as in lateral(PO7,PO8).")
        return (parts[1] - parts[0])[::-1]

    def _channel(self) -> Float64 | None:
        reach = self._at + max(map(len, self._names)) + 20
        ends = [sign.start() for sign in _SIGN.finditer(self._text, self._at) if sign.end() < reach]
        for end in reversed(ends):
            # Only spellings that are known: `find_channel` would take "EOG - Fp1" for Fp1.
            name = self._text[self._at : end].strip()
            if name.casefold() in self._spellings and not self._text.startswith("(", end):
                with suppress(InputError):
                    index, self._at = find_channel(name, self._names), end
                    return self._weights(index)
        return None

    def _weights(self, index: int) -> Float64:
        if index >= self._recorded:
            return self._earlier[index - self._recorded]
        weights = np.zeros((2, self._recorded))
        weights[0, index] = 1
        return weights
