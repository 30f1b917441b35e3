"""Parts of the ``status`` message."""

from typing import Any

from rtstpe.config.file import settings_values
from rtstpe.core.engine import Core
from rtstpe.methods.registry import own_channels, slow_among
from rtstpe.model.results import FILTERED


def fixed_status(core: Core) -> dict[str, Any]:
    layout = core.layout
    return {
        "channels": layout.channels,
        "positions": layout.positions,
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "n_times": layout.n_times,
        "methods": (FILTERED, *core.settings.methods),
        "slow_methods": slow_among(core.settings.methods),
        "method_channels": own_channels(core.settings.methods),
        "components": [vars(component) for component in layout.components],
        "settings": settings_values(core.settings),
    }


def file_status(path: object, failure: str | None) -> dict[str, Any]:
    state = "off" if path is None else "failed" if failure else "writing"
    return {"state": state, "path": None if path is None else str(path), "detail": failure or ""}
