"""Real-time single-trial processing of evoked potentials.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtstpe.api.analyze import analyze
    from rtstpe.api.denoise import denoise
    from rtstpe.config.settings import Settings
    from rtstpe.core.processor import Processor
    from rtstpe.errors import InputError
    from rtstpe.methods.conformance import check_method
    from rtstpe.methods.protocol import Estimate, Estimator, Method, MethodOptions
    from rtstpe.model.items import Channel, Chunk, Marker, StreamInfo
    from rtstpe.model.results import Decision, EarlyEstimate, Flag, Measures, Outcome, Trial
    from rtstpe.network.subscriber import Subscriber
    from rtstpe.run.opening import open_source
    from rtstpe.stream.source import Source

__all__ = [
    "Channel",
    "Chunk",
    "Decision",
    "EarlyEstimate",
    "Estimate",
    "Estimator",
    "Flag",
    "InputError",
    "Marker",
    "Measures",
    "Method",
    "MethodOptions",
    "Outcome",
    "Processor",
    "Settings",
    "Source",
    "StreamInfo",
    "Subscriber",
    "Trial",
    "analyze",
    "check_method",
    "denoise",
    "open_source",
]

# A script in a checkout imports this folder, where `devices` and `replay` are still its neighbours.
if not Path(__file__).with_name("devices").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

# Loaded on first use, so that an experiment script's subscriber imports no numba, Qt or MNE.
_HOMES = {
    "api.analyze": ["analyze"],
    "api.denoise": ["denoise"],
    "config.settings": ["Settings"],
    "core.processor": ["Processor"],
    "errors": ["InputError"],
    "methods.conformance": ["check_method"],
    "methods.protocol": ["Estimate", "Estimator", "Method", "MethodOptions"],
    "model.items": ["Channel", "Chunk", "Marker", "StreamInfo"],
    "model.results": ["Decision", "EarlyEstimate", "Flag", "Measures", "Outcome", "Trial"],
    "network.subscriber": ["Subscriber"],
    "run.opening": ["open_source"],
    "stream.source": ["Source"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rtstpe.{home}"), name)
    raise AttributeError(f"module 'rtstpe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
