"""``--mode batch``: the core with its trials put off until the whole recording is known."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from rtstpe.arrays import Bools
from rtstpe.cleaning.stage import Cleaned
from rtstpe.config.settings import Settings
from rtstpe.core.engine import Core
from rtstpe.core.slow_work import Step
from rtstpe.events.stimuli import Stimulus
from rtstpe.model.causes import Cause, NoticeCause, Rejection
from rtstpe.model.failures import FAILED
from rtstpe.model.items import Change, Item, Notice, StreamInfo
from rtstpe.model.repeatable import Repeatable
from rtstpe.model.results import Epoch
from rtstpe.settings.learning import NO_GOALS
from rtstpe.stream.epocher import Cut
from rtstpe.stream.runs import Run
from rtstpe.stream.scratch import ScratchList

#: The shares of the whole work that are done once the recording is read, and once it is filtered.
_READ, _FILTERED = 0.3, 0.4
_INTERRUPTED = Rejection(Cause.AFTER_END, "the replay was interrupted first")
#: The operator's changes that act on trials, and so must keep their place among them.
_IN_TRIAL_ORDER = ("reset", "sham", "threshold")


def core_for(info: StreamInfo, settings: Settings) -> Core:
    """The core of the settings' mode. `Core` refuses a batch, as a live source must."""
    return (BatchCore if settings.mode == "batch" and not info.live else Core)(info, settings)


@dataclass(frozen=True)
class _Located:
    """A cut that waits for the filter."""

    cut: Cut
    bad: Bools
    #: The stimulus's sample. None if the cut is rejected, or came with its samples from the file.
    index: int | None = None
    #: Which of the joined runs' signals it lies in.
    signal: int = 0


class BatchCore(Core):
    """`step` finds the trials and parks the signal on disk. `end` gives all results, in order."""

    mode, reading_share = "batch", _READ

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        final_rules = tuple(rule for rule in settings.rule if not rule.is_early)
        unused = {"lookahead": 0.0, "rule": final_rules, **NO_GOALS}
        super().__init__(info, settings.model_copy(update=unused))
        self.settings = self.settings.replace(**{name: getattr(settings, name) for name in unused})
        self._folder = settings.out and settings.out.expanduser()
        self._signals = [] if info.epoch_shape else [self._front.keep_signal(self._folder)]
        #: How much of each earlier run's signal its epochs need.
        self._needed: list[int] = []
        self._log = ScratchList[Stimulus | _Located | Change](self._folder)
        self._waiting: dict[int, Stimulus] = {}
        self._n_cuts = 0
        self._cross_validated: set[str] = set()
        self._watch: Callable[[float], bool] = lambda share: False
        self._ended = False
        if settings.early or final_rules != settings.rule:
            text = (
                "A batch uses the whole recording, so it makes no early estimates, and rules with "
                "'at' or 'confidence' make no decisions. For those, use --mode live."
            )
            self.first_notices.append(Notice(text, NoticeCause.BATCH_MODE))
        if settings.goals:
            # The recording may well have been ended by them.
            self._progress.stopped_by_results = True
            flags = " and ".join(f"--{name}".replace("_", "-") for name in settings.goals)
            text = f"A batch uses every trial, so {flags} will do nothing."
            self.first_notices.append(Notice(text, NoticeCause.BATCH_MODE))

    @property
    def done(self) -> bool:
        return self._ended or super().done

    def watch(self, tell: Callable[[float], bool]) -> None:
        self._watch = tell

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"cross_validated": sorted(self._cross_validated)}

    def step(self, item: Item) -> Iterator[Step]:
        if isinstance(item, Change) and item.kind in _IN_TRIAL_ORDER:
            with self.failures.guard("control request"):
                if not self.done:
                    self._log.append(item)
        # A live run's missed deadlines belong to its own decisions.
        elif not (isinstance(item, Change) and item.kind == "late"):
            yield from super().step(item)

    def _start_run(self, run: Run) -> None:
        if self._front.runs:
            self._needed.append(self._front.read_until)
        elif self._signals:
            self._signals.pop().close()
        super()._start_run(run)
        if not self.info.epoch_shape:
            self._signals.append(self._front.keep_signal(self._folder))

    def _expect(self, stimulus: Stimulus) -> None:
        self._waiting[stimulus.trial] = stimulus
        with self.failures.guard("temporary file"):
            # Without its links to all other events.
            self._log.append(replace(stimulus, occurrence=None))

    def _process_cut(self, cut: Cut) -> Iterator[Step]:
        index = self._waiting.pop(cut.outcome.trial).index
        located = _Located(cut, self._front.bad_in(cut))
        if self._signals and index is not None and not isinstance(cut.samples, Rejection):
            self._front.read_until = max(self._front.read_until, index + self._signals[-1].reach)
            located = _Located(replace(cut, samples=FAILED), located.bad, index, len(self._needed))
        self._n_cuts += 1
        with self.failures.guard("temporary file"):
            self._log.append(located)
        yield from ()

    def _last_trials(self) -> Iterator[Step]:
        if self._ended:
            return
        self._ended = True
        with closing(self._log), self.failures.guard("temporary file"):
            missing = self._filter_signal()
            self._learn_limits(missing)
            entries = iter(self._log)
            # The trials before and after a reset were not meant to be pooled.
            more = True
            while more:
                with closing(ScratchList[Stimulus | Cleaned | Change](self._folder)) as block:
                    more = self._clean_block(entries, block, missing)
                    yield from self._process_block(block)
        for signal in self._signals:
            signal.close()

    def _filter_signal(self) -> Rejection | None:
        """Why no epoch can be cut, if that is so."""
        needed = [*self._needed, self._front.read_until]
        with self.failures.guard("filter"):
            for number, signal in enumerate(self._signals):
                for share in signal.filter(needed[number]):
                    if self._watch(_READ + (_FILTERED - _READ) * (number + share) / len(needed)):
                        return _INTERRUPTED
            return None
        return FAILED

    def _filtered(self, entry: _Located, missing: Rejection | None) -> Cut:
        if entry.index is not None:
            return replace(
                entry.cut, samples=missing or self._signals[entry.signal].cut(entry.index)
            )
        return entry.cut

    def _learn_limits(self, missing: Rejection | None) -> None:
        for entry in self._log if self._cleaning.learns_limits else ():
            if isinstance(entry, _Located):
                self._cleaning.learn(self._cleaned(self._filtered(entry, missing), entry.bad))

    def _clean_block(
        self,
        entries: Iterator[Stimulus | _Located | Change],
        block: ScratchList[Stimulus | Cleaned | Change],
        missing: Rejection | None,
    ) -> bool:
        """Move entries to the block, up to a reset. False if they ran out first."""
        for entry in entries:
            if not isinstance(entry, _Located):
                block.append(entry)
                if isinstance(entry, Change) and entry.kind == "reset":
                    return True
                continue
            block.append(self._cleaned(self._filtered(entry, missing), entry.bad))
        return False

    def _process_block(self, block: Iterable[Stimulus | Cleaned | Change]) -> Iterator[Step]:
        def epochs() -> Iterator[Epoch]:
            cleaned = (entry.epoch for entry in block if isinstance(entry, Cleaned))
            return (epoch for epoch in cleaned if isinstance(epoch, Epoch))

        with self.failures.guard("methods"):
            self._pipeline.fit(Repeatable(epochs))
            self._cross_validated.update(self._pipeline.cross_validated)
        for entry in block:
            if isinstance(entry, Stimulus):
                super()._expect(entry)
            elif isinstance(entry, Change):
                yield from self._results(self._inputs.push(entry))
            else:
                share = _FILTERED + (1 - _FILTERED) * self._progress.counts.total / self._n_cuts
                given_up = self._watch(share) and isinstance(entry.epoch, Epoch)
                yield from self._process_epoch(
                    replace(entry, epoch=_INTERRUPTED) if given_up else entry
                )
                yield from self._learn()
