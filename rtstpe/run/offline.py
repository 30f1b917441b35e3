"""Processes a recording at full speed, with no window and no port."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.core.batch import core_for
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
        core = core_for(opened.info, settings)
        length = min(opened.info.n_samples or float("inf"), core.end_s * opened.info.sfreq)
        if opened.endless and length == float("inf") and not settings.trials:
            raise InputError("The simulator is endless. Add --trials N or --duration S.")
        folder, writer = open_results(core, source)
        noted = False

        def tell(share: float) -> bool:
            """True once the user has interrupted."""
            nonlocal noted
            if progress:
                progress(share)
            if interruptions() and not noted:
                noted, warning = True, "The replay was interrupted, so its results are partial."
                core.cut_short("it was interrupted", warning)
            return noted

        core.watch(tell)
        with Lanes(core, writer.write, interruptions) as lanes:
            try:
                samples = 0
                for item in opened:
                    lanes.push(checked_item(item, opened.info))
                    if isinstance(item, Chunk | ReadyEpoch):
                        samples += item.data.shape[isinstance(item, ReadyEpoch)]
                    if tell(core.reading_share * min(samples / length, 1.0)):
                        break
                    # With failing triggers, an endless source might never reach --trials.
                    if core.done or writer.failure or (opened.endless and core.failures):
                        break
            except Exception as error:
                core.cut_short("of an error", f"The run ended early: {error}")
                raise
            finally:
                with core.failures.guard("core"):
                    lanes.finish()
                summary = close_results(core, writer)
    raise_if_failed(core.failures, writer.failure, folder, recorded=False)
    return summary
