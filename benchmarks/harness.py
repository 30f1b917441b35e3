"""What every benchmark shares. Importing it confines LSL to this machine."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("RTSTPE_DATA", ROOT.parent / "shared" / "data"))
os.environ["LSLAPICFG"] = str(ROOT / "tests" / "lsl_loopback.cfg")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def verdict(reached: bool) -> str:
    return "met" if reached else "MISSED"
