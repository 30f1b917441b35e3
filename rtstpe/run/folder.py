"""Opens a run's folder. Call it after every check of the input, or an empty run is left."""

from pathlib import Path
from typing import Any

from rtstpe.config.settings import Settings, described_settings
from rtstpe.core.engine import Core
from rtstpe.run.console import say
from rtstpe.storage.folder import check_folder, dated_folder, prepare_folder
from rtstpe.storage.format import RECORDING
from rtstpe.storage.writer import ResultWriter
from rtstpe.stream.source import Address


def check_out(settings: Settings, source: str, *, live: bool) -> None:
    """Refuse an unfit ``--out`` at once, before the wait for kernels and for a stream."""
    if settings.out:
        aside = _sets_aside(settings, live)
        check_folder(settings.out, settings.overwrite, _inputs(settings, source), set_aside=aside)


def open_results(core: Core, *sources: str | Path) -> tuple[Path, ResultWriter]:
    settings, info = core.settings, core.info
    if settings.out is None:
        folder = dated_folder()
    else:
        inputs, aside = _inputs(settings, *sources), _sets_aside(settings, info.live)
        folder = prepare_folder(settings.out, settings.overwrite, inputs, set_aside=aside, say=say)
    filtered = info.epoch_shape is None
    return folder, ResultWriter(
        folder,
        settings,
        core.layout,
        live=info.live,
        filtered=filtered,
        metadata_columns=info.metadata_columns,
    )


def close_results(core: Core, writer: ResultWriter) -> dict[str, Any]:
    """Finish the files, even without the core's summary. Returns summary.json's content."""
    summary: dict[str, Any] = {}
    final = None
    with core.failures.guard("statistics"):
        final = core.final_averages()
    with core.failures.guard("summary"):
        summary = core.summary()
    summary["failures"] = core.failures.rows()
    with core.failures.guard("results"):
        summary = writer.close(summary, final)
    return summary


def _sets_aside(settings: Settings, live: bool) -> bool:
    """A live run is not held up by an earlier one's recording, as its subject is waiting."""
    return live and settings.out is not None and (settings.out.expanduser() / RECORDING).exists()


def _inputs(settings: Settings, *sources: str | Path) -> list[Path]:
    """The sources' files, and each that a setting names, such as a table of events."""
    addresses = [Address.parse(str(source)) for source in sources]
    files = [address.target for address in addresses if address.scheme == "file"]
    named = [getattr(settings, name) for name, each in described_settings().items() if each.path]
    return [Path(path) for path in (*files, *named) if path and path is not settings.out]
