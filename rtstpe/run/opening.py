"""Finds the source that a SOURCE text names, through the entry points ``rtstpe.sources``."""

from importlib.metadata import entry_points
from os import PathLike, fspath
from pathlib import Path

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError, listing
from rtstpe.stream.source import Address, Source
from rtstpe.text.decoding import reading_as


def open_source(source: str | PathLike[str], settings: Settings | None = None) -> Source:
    """Open ``lsl://NAME``, an amplifier's address, ``sim://``, a recording or a run's folder.

    Parameters
    ----------
    source : str or path-like
        As on the command line, with any options as a query string.
    settings : Settings, optional
        The source takes ``markers``, ``events`` and ``montage`` from them.

    Returns
    -------
    Source
        Open. Close it, or use it in a ``with`` block.

    Raises
    ------
    InputError
        If there is no such source, or it cannot be read.

    Examples
    --------
    >>> import rtstpe
    >>> with rtstpe.open_source("sim://?channels=4&rate=250") as source:
    ...     source.info.sfreq
    250.0
    """
    from rtstpe.channels.montage import apply_montage

    address = Address.parse(fspath(source))
    settings = settings or Settings()
    openers = entry_points(group="rtstpe.sources")
    if address.scheme not in openers.names:
        known = listing(f"{name}://" for name in sorted(openers.names - {"file"}))
        raise InputError(f"Unknown source '{address.scheme}://'. Use {known} or a file's path.")
    with reading_as(address.query.pop("encoding", None) if address.scheme == "file" else None):
        opened: Source = openers[address.scheme].load()(address, settings)
        try:
            opened.info = apply_montage(opened.info, settings.montage)
        except BaseException:
            opened.close()
            raise
    return opened


def open_recording(name: str | Path, settings: Settings) -> Source:
    source = open_source(name, settings)
    if source.info.live:
        source.close()
        raise InputError(f"{name} is a live source. Use: rtstpe run {name}")
    return source
