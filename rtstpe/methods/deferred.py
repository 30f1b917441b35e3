"""Lets a declaration name its code without importing it."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def deferred(target: str) -> Callable[..., Any]:
    """Calls ``module:name``. Reading settings or printing help then need not wait for numba."""
    return lambda *arguments: resolve_name(target)(*arguments)
