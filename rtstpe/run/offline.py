"""Processes a recording at full speed, with no window and no port."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.core.engine import Core
from rtstpe.errors import InputError, RunError
from rtstpe.model.items import Chunk, ReadyEpoch
from rtstpe.run.folder import open_results
from rtstpe.run.lanes import Lanes
from rtstpe.run.opening import open_recording


def process_recording(
    source: str | Path,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> dict[str, Any]:
    """Write the results to ``settings.out``, and return summary.json's content."""
    with open_recording(source, settings) as opened:
        core = Core(opened.info, settings)
        length = min(opened.info.n_samples or float("inf"), core.end_s * opened.info.sfreq)
        if opened.endless and length == float("inf") and not settings.trials:
            raise InputError("The simulator is endless. Add --trials N or --duration S.")
        _, writer = open_results(core, source)
        with Lanes(core, writer.write) as lanes:
            try:
                samples = 0
                for item in opened:
                    lanes.push(item)
                    if interrupted():
                        warning = "The replay was interrupted, so its results are partial."
                        core.cut_short("it was interrupted", warning)
                        break
                    if core.done or writer.failure:
                        break
                    if progress and isinstance(item, Chunk | ReadyEpoch):
                        samples += item.data.shape[isinstance(item, ReadyEpoch)]
                        progress(min(samples / length, 1.0))
                lanes.finish()
            except Exception as error:
                core.cut_short("of an error", f"The run ended early: {error}")
                with suppress(Exception):
                    lanes.finish()
                raise
            finally:
                summary = writer.close(core.summary())
    if writer.failure:
        raise RunError(writer.failure)
    return summary
