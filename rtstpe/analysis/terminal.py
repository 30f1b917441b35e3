"""The summary that ``rtstpe analyze`` prints."""

from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from rtstpe.analysis.catalogue import ANALYSES
from rtstpe.analysis.progress import printable
from rtstpe.analysis.wording import cell, heading, reasons_left_out

_MOST_CONDITIONS = 4
_MOST_WARNINGS = 5
_LONGEST_NAME = 40


def print_summary(result: dict[str, Any]) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 120

    def say(text: str, style: str | None = None) -> None:
        console.print(printable(text), style=style, soft_wrap=True)

    for warning in result["warnings"][-_MOST_WARNINGS:]:
        say(f"The run warned: {warning}", "yellow")
    say(f"Channel {result['channel']}, component {result['peak']}.")
    controls: dict[str, str] = {}
    for name, conditions in result["analyses"].items():
        shown = dict(list(conditions.items())[:_MOST_CONDITIONS])
        console.print()
        say(f"{ANALYSES[name].title} ({name})", "bold")
        console.print(
            _table({condition: own["summary"] for condition, own in shown.items()}, console.width)
        )
        notes = {condition: own["note"] for condition, own in shown.items() if "note" in own}
        for line in _once_if_alike(notes):
            say(line)
        if len(conditions) > len(shown):
            say(f"{len(conditions) - len(shown)} more conditions are in {name}-summary.csv.")
        controls |= {key: own["control"] for key, own in shown.items() if "control" in own}
    console.print()
    for line in _once_if_alike({key: f"The control is {text}." for key, text in controls.items()}):
        say(line)
    for line in reasons_left_out(result["left_out"]):
        say(line, "yellow")
    say(f"Saved in {result['folder']}")


def _once_if_alike(texts: dict[str, str]) -> list[str]:
    distinct = list(set(texts.values()))
    return distinct if len(distinct) == 1 else [f"{key}: {text}" for key, text in texts.items()]


def _table(summaries: dict[str, pd.DataFrame], room: int) -> Table:
    """Where room is short, headings break between their words."""
    first = next(iter(summaries.values()))
    headings = ["condition", *map(heading, first)]
    sides = [False, *(pd.api.types.is_numeric_dtype(first[column]) for column in first)]
    rows = [
        [printable(condition)[:_LONGEST_NAME], *(printable(cell(*item)) for item in row.items())]
        for condition, summary in summaries.items()
        for row in summary.to_dict("records")
    ]
    for split, gap in ((str.splitlines, 1), (str.split, 1), (str.split, 0)):
        widths = [
            max(map(cell_len, [*split(title), *values]))
            for title, *values in zip(headings, *rows, strict=True)
        ]
        if sum(widths) + (gap + 1) * (len(widths) - 1) <= room:
            break
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap, 0, 0))
    for title, numeric, width in zip(headings, sides, widths, strict=True):
        table.add_column(
            title, justify="right" if numeric else "left", width=width, overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    return table
