"""The run's status without a window: a live table in a terminal, plain lines in a log."""

import time
from contextlib import suppress
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from rtstpe.errors import printable
from rtstpe.monitor.health import Level, Reading, Status, readings, tally
from rtstpe.text.answers import answer_line

#: A log gets a line this often, and whenever a part of the run changes for better or worse.
LOG_EVERY_S = 10.0
_MOST_CONDITIONS = _MOST_ANSWERS = 8
_STYLES = {
    Level.IDLE: "",
    Level.GOOD: "bold cyan",
    Level.WARNING: "bold yellow",
    Level.ALARM: "bold reverse red",
}


def _answers(status: Status) -> list[str]:
    """A run of release 0.1.0 has none."""
    begun = [each for each in status.get("answers", ()) if all(each["trials"])]
    return [answer_line(each) for each in begun[:_MOST_ANSWERS]]


class TerminalStatus:
    """Writes to standard output. What else is printed meanwhile appears above the table."""

    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._live: Live | None = None
        self._logged: tuple[object, ...] = ()
        self._logged_at = 0.0

    def __enter__(self) -> Self:
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            self._live = Live(console=self._console, auto_refresh=False)
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live is not None:
            with suppress(OSError):
                self._live.stop()

    def show(self, status_header: Status, quiet_s: float = 0.0) -> None:
        """``quiet_s`` is the age of that status."""
        parts = readings(status_header, quiet_s)
        # A closed terminal or a full log must not end a recording.
        with suppress(OSError):
            if self._live is not None:
                self._live.update(self._table(status_header, parts), refresh=True)
            else:
                self._log(status_header, parts)

    def _log(self, status: Status, parts: list[Reading]) -> None:
        alerts = [part.alert for part in parts if part.alert]
        found = sum(n is not None for n in status["detected"].values())
        decided = sum(bool(each.get("decided")) for each in status.get("answers", ()))
        state = (parts[0].value, found, decided, *(part.name for part in parts if part.alert))
        if state == self._logged and time.monotonic() < self._logged_at + LOG_EVERY_S:
            return
        self._logged, self._logged_at = state, time.monotonic()
        figures = "; ".join(
            f"{part.name}: {part.value}" + (f" ({part.detail})" if part.detail else "")
            for part in parts
        )
        for line in (figures, *_answers(status), *alerts):
            print(time.strftime("%H:%M:%S"), self._plain(line), file=self._console.file, flush=True)

    def _table(self, status: Status, parts: list[Reading]) -> Group:
        health = Table.grid(padding=(0, 2))
        for part in parts:
            value = Text(self._plain(part.value), _STYLES[part.level], no_wrap=True)
            health.add_row(Text(part.name, "dim", no_wrap=True), value, self._cell(part.detail))
        conditions = Table(
            "Condition", "Accepted", "Rejected", "Response", box=None, pad_edge=False
        )
        counts = [pair for pair in status["counts"].items() if any(tally(pair[1]))]
        for name, outcomes in counts[:_MOST_CONDITIONS]:
            after = status["detected"].get(name)
            response = "-" if after is None else f"after {after} trials"
            conditions.add_row(self._cell(name), *map(str, tally(outcomes)), response)
        if len(counts) > _MOST_CONDITIONS:
            conditions.add_row(f"and {len(counts) - _MOST_CONDITIONS} more")
        alerts = (
            Text(self._plain(part.alert), _STYLES[part.level]) for part in parts if part.alert
        )
        answers = (Text(self._plain(line), "bold") for line in _answers(status))
        return Group(health, *(("", conditions) if counts else ()), *answers, *alerts)

    def _cell(self, text: str) -> Text:
        cell = Text(self._plain(text))
        cell.truncate(max(12, self._console.width - 36), overflow="crop")
        return cell

    def _plain(self, text: str) -> str:
        """Without control characters, and within the output's encoding."""
        text = printable(text.replace(" · ", ", ").replace("–", "-").replace("µV", "uV"))
        return text.encode(self._console.encoding, "replace").decode(self._console.encoding)
