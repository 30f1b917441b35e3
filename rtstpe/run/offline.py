"""A recording at full speed, with no window and no port."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtstpe.errors import InputError, RunError
from rtstpe.processor import Core
from rtstpe.run.folder import open_results
from rtstpe.run.lanes import Lanes
from rtstpe.settings import Settings
from rtstpe.stream.items import Chunk, Notice, ReadyEpoch
from rtstpe.stream.source import Source, open_source


def open_recording(name: str | Path, settings: Settings) -> Source:
    source = open_source(name, settings)
    if source.info.live:
        source.close()
        raise InputError(f"{name} is a live source. Use: rtstpe run {name}")
    return source


def process_recording(
    source: str | Path,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> dict[str, Any]:
    """Write the results to ``settings.out``, and give summary.json's content."""
    with open_recording(source, settings) as opened:
        core = Core(opened.info, settings)
        length = min(
            opened.info.n_samples or float("inf"), core.front.stimuli.end_s * opened.info.sfreq
        )
        if str(source).startswith("sim://") and length == float("inf") and not settings.trials:
            raise InputError("The simulator is endless. Add --trials N or --duration S.")
        _, writer = open_results(core, source)
        with Lanes(core, writer.write) as lanes:
            try:
                samples = 0
                for item in opened:
                    lanes.push(item)
                    if interrupted():
                        core.stopped_because = "it was interrupted"
                        lanes.push(
                            Notice("The replay was interrupted, so its results are partial.")
                        )
                    if core.front.done or interrupted() or writer.failure:
                        break
                    if progress and isinstance(item, Chunk | ReadyEpoch):
                        samples += item.data.shape[isinstance(item, ReadyEpoch)]
                        progress(min(samples / length, 1.0))
                lanes.finish()
            except Exception as error:
                core.fail(error)
                with suppress(Exception):
                    lanes.finish()
                raise
            finally:
                summary = writer.close(core.summary())
    if writer.failure:
        raise RunError(writer.failure)
    return summary
