"""Errors that reach the user as a line or two: the cause, then the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad usage or input, with the cause and the remedy. The command line exits with status 2.

    Examples
    --------
    >>> import rtstpe
    >>> try:
    ...     rtstpe.Settings(tmaxx=1)
    ... except rtstpe.InputError as error:
    ...     print(error)
    Unknown setting 'tmaxx'. Did you mean 'tmax'?
    """


class RunError(RuntimeError):
    """A failure while running. The command line exits with status 1."""


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def counted(count: int, noun: str) -> str:
    """As in "1 channel" and "2 channels"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """Users' text without the control characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """A 'Did you mean' sentence, or nothing if no known name is close."""
    close = get_close_matches(wrong, list(known), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""
