"""Real-time single-trial processing of evoked potentials.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtstpe.analysis.api import analyze
    from rtstpe.errors import InputError
    from rtstpe.outputs.subscriber import Subscriber
    from rtstpe.processor import Processor
    from rtstpe.results import Decision, Outcome, Trial
    from rtstpe.settings import Settings
    from rtstpe.stream.items import Channel, Chunk, Marker, StreamInfo
    from rtstpe.stream.source import Source, open_source
    from rtstpe.trials.one_call import denoise

__all__ = [
    "Channel",
    "Chunk",
    "Decision",
    "InputError",
    "Marker",
    "Outcome",
    "Processor",
    "Settings",
    "Source",
    "StreamInfo",
    "Subscriber",
    "Trial",
    "analyze",
    "denoise",
    "open_source",
]

# Loaded on first use, so that an experiment script's subscriber imports no numba, Qt or MNE.
_HOMES = {
    "analysis.api": ["analyze"],
    "errors": ["InputError"],
    "outputs.subscriber": ["Subscriber"],
    "processor": ["Processor"],
    "results": ["Decision", "Outcome", "Trial"],
    "settings": ["Settings"],
    "stream.items": ["Channel", "Chunk", "Marker", "StreamInfo"],
    "stream.source": ["Source", "open_source"],
    "trials.one_call": ["denoise"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rtstpe.{home}"), name)
    raise AttributeError(f"module 'rtstpe' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
