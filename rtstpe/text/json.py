"""Results as strict JSON."""

from typing import Any

import numpy as np
import orjson


def to_json(value: Any) -> bytes:
    """Strict JSON: arrays become lists, and NaN becomes null."""
    return orjson.dumps(value, default=_listed, option=orjson.OPT_SERIALIZE_NUMPY)


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    raise TypeError(type(value))


def json_values(value: Any) -> Any:
    """The value as JSON would give it back."""
    return orjson.loads(to_json(value))
