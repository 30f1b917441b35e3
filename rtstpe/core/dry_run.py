"""Takes made-up samples down the fast lane just before the real ones, to warm the CPU's caches.

That way is taken a few times a second, and with cold caches it takes three times as long.
"""

from collections.abc import Iterator

from rtstpe.arrays import Bools
from rtstpe.cleaning.stage import CleaningStage
from rtstpe.core.early import EarlyLane
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.model.causes import Rejection
from rtstpe.model.results import Epoch, Result
from rtstpe.stream.early import EarlyCut
from rtstpe.stream.epocher import Cut


def dry_run(
    cut: Cut | EarlyCut,
    bad: Bools,
    cleaning: CleaningStage,
    pipeline: TrialPipeline,
    early: EarlyLane,
) -> Iterator[Result]:
    """The first results, for throwing away. Nothing is learned, and no plug-in is called."""
    if isinstance(cut.samples, Rejection):
        return
    epoch = cleaning.clean(cut.outcome, cut.samples, bad, cut.still).epoch
    if not isinstance(epoch, Epoch):
        return
    yield epoch.outcome
    if isinstance(cut, EarlyCut):
        yield from early.dry_run(epoch, cut.at_s)
    else:
        yield from pipeline.dry_run(epoch)
