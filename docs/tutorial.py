"""Follows the tutorials as a reader would: python -m docs.tutorial [NAME ...]

A block of ``sh`` holds commands, one on each line. They run to their end, unless the paragraph
before says "leave it running". Any block after "Save this as `NAME`" is that file. A block of
``text`` shows lines that the commands before it have printed, apart from their numbers.
"""

import os
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tests.support.display import xvfb
from tests.support.processes import Child, Commands, wait_until

TUTORIALS = Path(__file__).with_name("tutorials")
WIDTH, HEIGHT = 1440, 860
_LOOPBACK = Path(__file__).parents[1] / "tests" / "lsl_loopback.cfg"
_BLOCK = re.compile(r"((?:[^\n]+\n)+)\n```(\w+)\n(.*?)```", re.S)
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?(e[-+]?\d+)?")


class Block(NamedTuple):
    #: The paragraph before it, on one line.
    lead: str
    language: str
    text: str


class Desk(NamedTuple):
    """An empty folder, with a private X server."""

    commands: Commands
    folder: Path
    environment: Mapping[str, str]


@contextmanager
def new_desk() -> Iterator[Desk]:
    with (
        tempfile.TemporaryDirectory() as folder,
        xvfb(size=f"{WIDTH}x{HEIGHT}") as display,
        Commands(Path(folder)) as commands,
    ):
        own = {"DISPLAY": display, "LSLAPICFG": str(_LOOPBACK), "QT_QPA_PLATFORM": "xcb"}
        yield Desk(commands, Path(folder), os.environ | own)


def blocks(name: str) -> list[Block]:
    page = (TUTORIALS / f"{name}.md").read_text(encoding="utf-8")
    return [Block(" ".join(lead.split()), *rest) for lead, *rest in _BLOCK.findall(page)]


def follow(name: str, desk: Desk) -> Iterator[str]:
    """Gives each command once it has started. At the end, those still running get Ctrl-C."""
    commands, folder, environment = desk
    started: list[Child] = []
    for lead, language, text in blocks(name):
        if file := re.search(r"[Ss]ave this as `(.+?)`", lead):
            (folder / file[1]).write_text(text, encoding="utf-8")
        elif language == "text":
            printed = _without_numbers(" ".join(child.output for child in started))
            for line in text.splitlines():
                assert _without_numbers(line) in printed, f"Nothing printed {line!r}:\n{printed}"
        else:
            assert language == "sh", f"The block after {lead!r} would not be run."
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                start = {"rtstpe": commands.start, "python": commands.python}[program]
                started.append(child := start(*arguments, cwd=folder, env=environment))
                yield line
                if "leave it running" in lead:
                    wait_until(lambda child=child: child.output or child.poll() is not None)
                    assert child.poll() is None, child.output
                else:
                    child.finish()
    for child in reversed(started):
        if child.poll() is None:
            child.interrupt()
            child.wait(60)


def _without_numbers(text: str) -> str:
    return " ".join(_NUMBER.sub("0", text).split())


def main() -> None:
    for name in sys.argv[1:] or sorted(page.stem for page in TUTORIALS.glob("*.md")):
        with new_desk() as desk:
            for line in follow(name, desk):
                print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
