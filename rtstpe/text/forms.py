"""The forms in which a value may be typed, on the command line or in a file."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false.")
    if isinstance(value, str):
        value = value.strip().replace("\N{MINUS SIGN}", "-")
        # "1,000" might be a thousand, so only a comma that cannot be that is a decimal one.
        if not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", value):
            return value.replace(",", ".")
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def is_off(value: Any) -> bool:
    return value is False or (isinstance(value, str) and _word(value) in ("off", "none"))


def _off(value: Any) -> Any:
    return None if is_off(value) else value


def _integer(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"0[xXbB][0-9a-fA-F]+", value.strip()):
        return int(value, 0)
    return _number(value)


def _pair(value: Any) -> Any:
    return re.split(r"[\s;:]+", value.strip()) if isinstance(value, str) else value


def _several(value: Any) -> Any:
    return [value] if isinstance(value, str | Mapping) else value


def names(value: Any) -> Any:
    """``"A, B"``, ``["A", "B"]`` and ``2`` as a tuple of texts."""
    if isinstance(value, str):
        return tuple(part.strip() for part in value.split(",") if part.strip())
    if isinstance(value, int | float):
        return (str(value),)
    if isinstance(value, list | tuple):
        return tuple(str(part).strip() for part in value)
    return value


def _codes(value: Any) -> Any:
    """As `names`, but a comma after a backslash belongs to the label."""
    if not isinstance(value, str):
        return names(value)
    parts = (part.strip().replace("\\,", ",") for part in re.split(r"(?<!\\),", value))
    return tuple(filter(None, parts))


def _events(value: Any) -> Any:
    """``{"target": 2}``, ``["target=2,3"]`` and ``"square"`` as conditions with their codes."""
    if isinstance(value, Mapping):
        return {str(name): _codes(codes) for name, codes in value.items()}
    conditions: dict[str, tuple[str, ...]] = {}
    for entry in value if isinstance(value, list | tuple) else [value]:
        name, equals, codes = str(entry).partition("=")
        name = name.strip()
        conditions[name] = conditions.get(name, ()) + _codes(codes if equals else name)
    return conditions


def _definitions(value: Any) -> Any:
    """``["ROI=mean(Pz,P3)"]`` as ``{"ROI": "mean(Pz,P3)"}``."""
    if isinstance(value, Mapping):
        pairs = [(str(name), text) for name, text in value.items()]
    else:
        entries = value if isinstance(value, list | tuple) else [value]
        pairs = [str(entry).partition("=")[::2] for entry in entries]
    defined: dict[str, str] = {}
    for name, text in ((name.strip(), str(text).strip()) for name, text in pairs):
        if not name or not text:
            raise ValueError(f"'{(name or text)[:80]}' is not of the form NAME=EXPRESSION.")
        if defined.setdefault(name, text) != text:
            raise ValueError(f"'{name}' is defined twice. Keep one.")
    return defined


Number = Annotated[float, BeforeValidator(_number)]
Integer = Annotated[int, BeforeValidator(_integer)]
Positive = Annotated[Number, Field(gt=0)]
Pair = Annotated[tuple[Number, Number], BeforeValidator(_pair)]
Names = Annotated[tuple[str, ...], BeforeValidator(names)]
Codes = Annotated[tuple[str, ...], BeforeValidator(_codes)]
Definitions = Annotated[dict[str, str], BeforeValidator(_definitions)]
Events = Annotated[dict[str, tuple[str, ...]], BeforeValidator(_events)]
ANY_CASE = BeforeValidator(_word)
MAY_BE_OFF = BeforeValidator(_off)
COMMA_LIST = BeforeValidator(names)
ONE_OR_MORE = BeforeValidator(_several)
