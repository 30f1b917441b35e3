"""Validates what users type, and explains a refusal in one line with the remedy."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from rtstpe.errors import InputError, listing, suggestion

Model = TypeVar("Model", bound=BaseModel)


class Strict(BaseModel):
    """Frozen, with no unknown key and no NaN."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


def plain_key(key: str) -> str:
    """A key as typed (``Wavelet-Rule``) in its one spelling (``wavelet_rule``)."""
    return key.strip().lower().replace("-", "_")


def known_keys(known: Collection[str], values: Mapping[str, Any], noun: str) -> dict[str, Any]:
    """The values under plain keys. Refuses unknown keys, and one key given twice."""
    plain: dict[str, Any] = {}
    for key, value in values.items():
        name = plain_key(key)
        if name not in known:
            hint = suggestion(name, known) or f" Known: {listing(known, 60) or 'none'}."
            raise InputError(f"Unknown {noun} '{key}'.{hint}")
        if name in plain:
            raise InputError(f"The {noun} '{name}' is given twice. Remove one.")
        plain[name] = value
    return plain


def explained(error: ValidationError, noun: str) -> InputError:
    first = error.errors()[0]
    place = ".".join(part for part in first["loc"] if isinstance(part, str) and part.isidentifier())
    if first["type"] == "missing":
        return InputError(f"The {noun} '{place}' lacks a value. Add it.")
    if first["type"] == "value_error":
        cause = first["msg"].removeprefix("Value error, ")
        return InputError(f"Bad {noun} '{place}': {cause}" if place else cause)
    given = repr(first["input"])[:60]
    return InputError(f"Bad {noun} '{place}': {first['msg'].lower()}, but got {given}.")


def validated(model: type[Model], values: Mapping[str, Any], noun: str) -> Model:
    """Build a model from what a user gave, or raise `InputError`."""
    try:
        return model.model_validate(known_keys(model.model_fields, values, noun))
    except ValidationError as error:
        raise explained(error, noun) from None
