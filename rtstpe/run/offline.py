"""Processes a recording, or a subject's runs, at full speed, with no window and no port."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.core.batch import core_for
from rtstpe.core.engine import Core
from rtstpe.errors import InputError
from rtstpe.model.items import Chunk, ReadyEpoch
from rtstpe.run.folder import close_results, open_results
from rtstpe.run.joining import JoinedRun, RunFile, bad_in_some_runs, joined_info, open_runs
from rtstpe.run.lanes import Lanes
from rtstpe.run.opening import open_recording
from rtstpe.run.verdict import raise_if_failed
from rtstpe.stream.source import Source, checked_item


def process_recording(
    source: str | Path | Sequence[RunFile],
    settings: Settings,
    progress: Callable[[float], None] | None = None,
    interruptions: Callable[[], int] = lambda: 0,
) -> dict[str, Any]:
    """Write the results to ``settings.out``, and return summary.json's content."""
    with ExitStack() as stack:
        runs: Sequence[Source]
        if isinstance(source, str | Path):
            runs, inputs = [stack.enter_context(open_recording(source, settings))], [source]
            core = core_for(runs[0].info, settings)
        else:
            runs = open_runs(source, settings, stack)
            inputs = [name for run in source for name in (run.source, run.events) if name]
            core = core_for(joined_info(runs), settings)
            core.first_notices.extend(bad_in_some_runs(runs))
        lengths = [min(run.info.n_samples or math.inf, core.end_s * run.info.sfreq) for run in runs]
        if any(run.endless for run in runs) and math.inf in lengths and not settings.trials:
            raise InputError("The simulator is endless. Add --trials N or --duration S.")
        folder, writer = open_results(core, *inputs)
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
                for samples in _play(runs, core, lanes):
                    share = min(samples / sum(lengths), 1.0)
                    if tell(core.reading_share * share) or writer.failure:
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


def _play(runs: Sequence[Source], core: Core, lanes: Lanes) -> Iterator[int]:
    """Gives the samples so far, after each item."""
    samples = 0
    for run in runs:
        if isinstance(run, JoinedRun):
            lanes.begin_run(run.run)
        for item in run:
            lanes.push(checked_item(item, run.info))
            if isinstance(item, Chunk | ReadyEpoch):
                samples += item.data.shape[isinstance(item, ReadyEpoch)]
            yield samples
            # With failing triggers, an endless source might never reach --trials.
            if core.done or (run.endless and core.failures):
                break
