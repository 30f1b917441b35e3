"""Opens a run's folder. Call it after every check of the input, or an empty run is left."""

from pathlib import Path
from typing import Any

from rtstpe.core.engine import Core
from rtstpe.storage.folder import dated_folder, prepare_folder
from rtstpe.storage.writer import ResultWriter
from rtstpe.stream.source import Address


def open_results(core: Core, source: str | Path) -> tuple[Path, ResultWriter]:
    settings, info = core.settings, core.info
    address = Address.parse(str(source))
    keep = Path(address.target) if address.scheme == "file" else None
    out = settings.out
    folder = dated_folder() if out is None else prepare_folder(out, settings.overwrite, keep)
    filtered = info.epoch_shape is None
    return folder, ResultWriter(folder, settings, core.layout, live=info.live, filtered=filtered)


def close_results(core: Core, writer: ResultWriter) -> dict[str, Any]:
    """Finish the files, even without the core's summary. Returns summary.json's content."""
    summary: dict[str, Any] = {}
    with core.failures.guard("summary"):
        summary = core.summary()
    summary["failures"] = core.failures.rows()
    with core.failures.guard("results"):
        summary = writer.close(summary)
    return summary
