"""Shows which step is running: a bar in a terminal, and a line for each step in a log."""

from typing import Self

from rich import progress
from rich.console import Console


def printable(text: str) -> str:
    """Users' text without the control characters that could steer a terminal."""
    return "".join(
        letter if letter.isprintable() else "\N{REPLACEMENT CHARACTER}" for letter in text
    )


class Progress:
    def __init__(self, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            console=self._console,
            transient=True,
            disable=not (shown and self._console.is_terminal),
        )
        self._task = self._bar.add_task("", total=None)

    def start(self, step: str) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(printable(step), total=None)
        if self._bar.disable:
            self._console.out(f"{printable(step)} ...", highlight=False)

    def advance_to(self, share: float) -> None:
        self._bar.update(self._task, total=1, completed=min(share, 0.999))

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._bar.disable:
            self._bar.stop()
