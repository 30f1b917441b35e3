"""Curry's parameter, label and event files: named sections of keys, and named lists."""

import re
from pathlib import Path

from rtstpe.text.decoding import read_text

_PART = re.compile(r"^(\w+) START(_LIST)?\b[^\n]*\n(.*?)^\1 END", re.MULTILINE | re.DOTALL)


class CurryText:
    """Keys are in lower case with no underscore, as Curry 6 has NUM_SAMPLES for NumSamples."""

    def __init__(self, *paths: Path) -> None:
        self.sections: dict[str, dict[str, str]] = {}
        self.lists: dict[str, list[str]] = {}
        for path in paths:
            for name, is_list, body in _PART.findall(read_text(path)):
                if is_list:
                    self.lists[name] = [line.strip() for line in body.split("\n")[:-1]]
                else:
                    pairs = re.findall(r"^[ \t]*(\w+)[ \t]*=(.*)", body, re.MULTILINE)
                    self.sections[name] = {
                        key.replace("_", "").lower(): value.strip() for key, value in pairs
                    }

    def rows(self, name: str) -> list[list[float]]:
        """A list of numbers, or nothing if the file lacks it."""
        lines = filter(None, self.lists.get(name, ()))
        return [[float(cell) for cell in line.split()] for line in lines]
