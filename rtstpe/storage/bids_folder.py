"""Adds a recording to a BIDS folder. No file there is replaced; its two lists gain a row."""

import os
from pathlib import Path

from rtstpe.errors import InputError
from rtstpe.storage import disk

#: Their first column names what a row is about.
_LISTS = ("participants.tsv", "scans.tsv")


def check_target(root: Path, header: Path) -> None:
    """Refuse unless the recording with this main file is new to the folder."""
    if root.exists() and not root.is_dir():
        raise InputError(f"{root} is a file. Give a BIDS folder, or a new one.")
    visible = root.is_dir() and any(not path.name.startswith(".") for path in root.iterdir())
    if visible and not (root / "dataset_description.json").is_file():
        raise InputError(
            f"{root} holds other files, and no dataset_description.json. Give a BIDS folder, or a "
            "new one."
        )
    if taken := sorted(header.parent.glob(f"{header.stem}.*")):
        raise _exists(taken[0])


def merge_into(root: Path, staged: Path) -> None:
    """``staged`` is a BIDS folder of one recording, on the same drive. Its files are moved."""
    moves, rows = [], {}
    for source in sorted(path for path in staged.rglob("*") if path.is_file()):
        target = root / source.relative_to(staged)
        if source.name == "README" and any(root.glob("README*")):
            continue
        if not os.path.lexists(target):
            moves.append((source, target))
        elif source.name.endswith(_LISTS):
            rows[target] = _new_row(source, target)
        elif source.parent != staged and source.read_bytes() != target.read_bytes():
            raise _exists(target)
    # A new list would name this subject alone, and so disown the others.
    if any(root.glob("sub-*")) and not (root / _LISTS[0]).exists():
        moves = [move for move in moves if move[0].stem != "participants"]
    if (root / _LISTS[0]).exists():
        moves = [move for move in moves if move[0].name != "participants.json"]
    disk.move_all(moves)
    for path, row in rows.items():
        with path.open("ab") as file:
            file.write(row)


def _new_row(source: Path, target: Path) -> bytes:
    """What must be added to the existing list, in its own columns and line ends."""
    key = source.read_bytes().splitlines()[1].split(b"\t")[0]
    content = target.read_bytes()
    lines = content.splitlines() or [b""]
    if any(line.split(b"\t")[0] == key for line in lines):
        return b""
    end = b"\r\n" if b"\r\n" in content else b"\n"
    return end * (not content.endswith(b"\n")) + key + b"\tn/a" * lines[0].count(b"\t") + end


def _exists(path: Path) -> InputError:
    return InputError(
        f"{path} exists, and is never replaced. Give another --run, --session or --subject."
    )
