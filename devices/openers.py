"""The entry points of ``rtstpe.sources``. Each loads only its own protocol."""

from rtstpe.config.settings import Settings
from rtstpe.stream.source import Address, Source


def open_lsl(address: Address, settings: Settings) -> Source:
    from .lsl.opening import open_stream

    return open_stream(address, settings)


def open_biosemi(address: Address, settings: Settings) -> Source:
    from .tcp.actiview import ActiViewSession
    from .tcp.source import open_server

    return open_server(ActiViewSession, address, settings)


def open_neuroscan(address: Address, settings: Settings) -> Source:
    from .tcp.scan import ScanSession
    from .tcp.source import open_server

    return open_server(ScanSession, address, settings)


def open_curry(address: Address, settings: Settings) -> Source:
    from .tcp.curry import CurrySession
    from .tcp.source import open_server

    return open_server(CurrySession, address, settings)
