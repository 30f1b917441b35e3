"""The part of the ``status`` message that the core knows."""

from typing import Any

from rtstpe.processor import Core
from rtstpe.settings.file import settings_values

_WARNINGS_SHOWN = 20


def fixed_status(core: Core) -> dict[str, Any]:
    layout = core.layout
    return {
        "channels": layout.channels,
        "positions": layout.positions,
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "n_times": layout.n_times,
        "methods": ("filtered", *core.settings.methods),
        "components": [vars(component) for component in layout.components],
        "settings": settings_values(core.settings),
    }


def changing_status(core: Core) -> dict[str, Any]:
    """It shares nothing that the core will change, so another thread may read it."""
    front, pipeline, last_marker_s = core.front, core.pipeline, core.last_marker_s
    return {
        "sham": pipeline.sham,
        "rules": [rule.model_dump(exclude_none=True) for rule in core.rules.rules.values()],
        **front.health.status(),
        "counts": {condition: dict(counts) for condition, counts in pipeline.counts.items()},
        "detected": pipeline.detected,
        "resets_at": list(core.resets_at),
        "codes_seen": dict(front.stimuli.codes_seen),
        "last_marker_age_s": None
        if last_marker_s is None
        else front.buffer.seconds - last_marker_s,
        "warnings": list(core.warnings)[-_WARNINGS_SHOWN:],
    }


def file_status(path: object, failure: str | None) -> dict[str, Any]:
    state = "off" if path is None else "failed" if failure else "writing"
    return {"state": state, "path": None if path is None else str(path), "detail": failure or ""}
