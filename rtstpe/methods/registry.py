"""The one list of methods: the built-in ones, and those of the entry points ``rtstpe.methods``."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from rtstpe.methods.filtered import UNPROCESSED
from rtstpe.methods.iica.method import IICA
from rtstpe.methods.iica.options import IicaOptions
from rtstpe.methods.plug_in import load_plug_in, unavailable
from rtstpe.methods.protocol import Method
from rtstpe.methods.spatial.method import SPATIAL
from rtstpe.methods.template.method import TEMPLATE
from rtstpe.methods.template.options import TemplateOptions
from rtstpe.methods.wavelet.method import WAVELET
from rtstpe.methods.wavelet.options import WaveletOptions
from rtstpe.methods.wiener.method import WIENER

#: In the order of their rows in measures.csv. Plug-ins follow, by name.
BUILT_IN = {each.name: each for each in (UNPROCESSED, WAVELET, WIENER, TEMPLATE, SPATIAL, IICA)}
DEFAULT_METHODS = tuple(each.name for each in (WAVELET, IICA, TEMPLATE, SPATIAL))
#: What the monitor shows first, and what the report takes a channel's numbers from.
FOR_WAVEFORMS, FOR_MEASURES = WAVELET.name, TEMPLATE.name


class BuiltInOptions(IicaOptions, TemplateOptions, WaveletOptions):
    """The options of all built-in methods."""


@cache
def _entry_points() -> dict[str, EntryPoint]:
    found = {entry.name.lower(): entry for entry in entry_points(group="rtstpe.methods")}
    return {name: found[name] for name in sorted(found) if name not in BUILT_IN}


def plug_in_names() -> tuple[str, ...]:
    """Those that are installed. None is imported until it is used."""
    return tuple(_entry_points())


def method_names() -> tuple[str, ...]:
    return (*BUILT_IN, *plug_in_names())


def is_installed(name: str) -> bool:
    return name in BUILT_IN or name in _entry_points()


@cache
def find_method(name: str) -> Method:
    """For a plug-in that is absent or cannot be loaded, a stand-in that says so when built."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name not in _entry_points():
        return unavailable(name, "it is not installed")
    return load_plug_in(name, _entry_points()[name])


def own_channels(names: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """The output channels of those of these methods that do not keep the input's."""
    return {name: channels for name in names if (channels := find_method(name).channels)}


def slow_among(names: Iterable[str]) -> list[str]:
    return [name for name in names if find_method(name).lane == "slow"]


def row_order(name: str) -> tuple[int, str]:
    """A key that sorts methods as in measures.csv."""
    return [*BUILT_IN, name].index(name), name
