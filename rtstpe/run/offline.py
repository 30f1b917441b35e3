"""Processes a recording at full speed, with no window and no port."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.core.engine import Core
from rtstpe.errors import InputError
from rtstpe.model.items import Chunk, ReadyEpoch
from rtstpe.run.folder import close_results, open_results
from rtstpe.run.lanes import Lanes
from rtstpe.run.opening import open_recording
from rtstpe.run.verdict import raise_if_failed
from rtstpe.stream.source import checked_item


def process_recording(
    source: str | Path,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
    interruptions: Callable[[], int] = lambda: 0,
) -> dict[str, Any]:
    """Write the results to ``settings.out``, and return summary.json's content."""
    with open_recording(source, settings) as opened:
        core = Core(opened.info, settings)
        length = min(opened.info.n_samples or float("inf"), core.end_s * opened.info.sfreq)
        if opened.endless and length == float("inf") and not settings.trials:
            raise InputError("The simulator is endless. Add --trials N or --duration S.")
        folder, writer = open_results(core, source)
        with Lanes(core, writer.write, interruptions) as lanes:
            try:
                samples = 0
                for item in opened:
                    lanes.push(checked_item(item, opened.info))
                    if interruptions():
                        warning = "The replay was interrupted, so its results are partial."
                        core.cut_short("it was interrupted", warning)
                        break
                    # With failing triggers, an endless source might never reach --trials.
                    if core.done or writer.failure or (opened.endless and core.failures):
                        break
                    if progress and isinstance(item, Chunk | ReadyEpoch):
                        samples += item.data.shape[isinstance(item, ReadyEpoch)]
                        progress(min(samples / length, 1.0))
            except Exception as error:
                core.cut_short("of an error", f"The run ended early: {error}")
                raise
            finally:
                with core.failures.guard("core"):
                    lanes.finish()
                summary = close_results(core, writer)
    raise_if_failed(core.failures, writer.failure, folder, recorded=False)
    return summary
