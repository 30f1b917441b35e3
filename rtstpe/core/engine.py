"""The synchronous core. It holds no socket, thread or clock, which is why replay equals live."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.cleaning.stage import Cleaned, CleaningStage
from rtstpe.config.paradigm_channels import fitted_to_cap
from rtstpe.config.settings import Settings
from rtstpe.core.advisers import Advisers
from rtstpe.core.cleaning_summary import CleaningSummary
from rtstpe.core.dry_run import dry_run
from rtstpe.core.early import EarlyLane
from rtstpe.core.inputs import Inputs
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.progress import Progress
from rtstpe.core.rules import RuleEngine
from rtstpe.core.slow_work import SlowWork, Step
from rtstpe.errors import InputError
from rtstpe.events.stimuli import Stimulus
from rtstpe.methods.registry import BUILT_IN
from rtstpe.model.averages import FinalAverages
from rtstpe.model.causes import NoticeCause, Rejection
from rtstpe.model.failures import FAILED, Failures
from rtstpe.model.items import (
    Change,
    Item,
    Notice,
    StreamInfo,
)
from rtstpe.model.results import (
    Decision,
    Epoch,
    FastLaneDone,
    Metrics,
    Result,
    Skipped,
    Trial,
    Uncorrected,
)
from rtstpe.statistics.answers import RunAnswers
from rtstpe.stream.early import EarlyCut, Look
from rtstpe.stream.epocher import Cut
from rtstpe.stream.front_end import Event, FrontEnd
from rtstpe.stream.runs import Run
from rtstpe.stream.windows import Window

NO_BATCH_IN_REAL_TIME = (
    "--mode batch needs the whole recording, so it cannot run in real time. Use --mode live, and "
    "afterwards: rtstpe replay RECORDING --mode batch (without --speed)."
)
#: Learning the eyes can take this long, so it gives way to a trial that is due sooner.
_LEARNING_S = 0.02
_Step = TypeVar("_Step", bound=Step)


class Core:
    """Gives each result the moment it is known, and leaves slow methods to the caller.

    Pass what `step` and `end` give through `slow_work.drive`. They do not raise: an exception
    goes to ``failures``, and costs only the trials that it touches.
    """

    mode = "live"
    #: The share of the work that is done once all items are in.
    reading_share = 1.0

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        if settings.mode != self.mode:
            raise InputError(NO_BATCH_IN_REAL_TIME)
        settings, substitutions = fitted_to_cap(settings, info)
        self.info, self.settings = info, settings
        self.failures = Failures(contain=True)
        self._front = front = FrontEnd(info, settings, self.failures)
        self.layout = layout = front.layout
        self._cleaning = cleaning = CleaningStage(
            front.selection, layout, settings, ready_cut=info.epoch_shape is not None
        )
        front.gives_windows = cleaning.eyes.corrects
        self._pipeline = pipeline = TrialPipeline(
            layout, settings, self.failures, front.early_lengths
        )
        self._rules = RuleEngine(settings, layout, self.failures)
        self._early = EarlyLane(layout, settings, cleaning, pipeline, self._rules)
        self._advisers = Advisers(info, settings, front, cleaning.eyes, pipeline, substitutions)
        #: Warnings that follow from the settings alone.
        self.first_notices = self._advisers.first
        summary = CleaningSummary(cleaning, front.selection)
        self._progress = Progress(info, settings, front, summary, pipeline, self._advisers)
        self._inputs = Inputs(front, cleaning, pipeline, self._rules, self._progress)
        #: The methods learn from the last epoch only after this early cut, so as not to delay it.
        self._awaited: Look | None = None

    @property
    def done(self) -> bool:
        """A limit has been reached and every marker has its outcome. Further items are ignored."""
        return self._front.done

    @property
    def seconds(self) -> float:
        """The length of the signal so far."""
        return self._front.buffer.seconds

    @property
    def n_samples(self) -> int:
        return self._front.buffer.count

    @property
    def newest_time(self) -> float:
        """The last sample's time on the local clock. There must be one."""
        return self._front.buffer.newest_time

    @property
    def slow_skipped(self) -> int:
        return self._progress.slow_skipped

    @property
    def end_s(self) -> float:
        """Where the settings end the signal; infinite if they do not."""
        return self._front.stimuli.end_s

    def step(self, item: Item) -> Iterator[Step]:
        """The item must have passed `checked_item`."""
        if not self.done:
            yield from self._results(self._contained(self._inputs.push, item))
            with self.failures.guard("cleaning"):
                eyes = self._cleaning.eyes
                if eyes.corrects and self.seconds_to_next_result() > _LEARNING_S:
                    eyes.catch_up()

    def work_ahead(self) -> None:
        """Use a pause between items to make the next results quicker. It changes none."""
        with self.failures.guard("epocher"):
            self._front.work_ahead()

    def begin_run(self, run: Run) -> Iterator[Step]:
        """Before the items of each joined run. Only what is learned carries over to it."""
        if self._front.runs:
            last = self._contained(self._front.interrupt, "its run ended first", final=True)
            yield from self._results(last)
        self._start_run(run)

    def _start_run(self, run: Run) -> None:
        self._front.begin_run(run)
        self._cleaning.begin_run(run.start_s)
        # The operator stopped that run alone, but a goal holds for all.
        self._progress.stopped_because = None
        if self._progress.counts.total:
            self._progress.stop_at_goal()

    def seconds_to_next_result(self) -> float:
        """How much more signal the next trial or early estimate needs. Infinite if none is due."""
        with self.failures.guard("epocher"):
            return self._front.seconds_to_next_cut()
        return math.inf

    def dry_run(self) -> Iterator[Result]:
        """Made-up results like the next ones, to be thrown away. See `dry_run`."""
        if cut := self._front.made_up_cut():
            bad = self._front.quality.bad
            yield from dry_run(cut, bad, self._cleaning, self._pipeline, self._early)

    def end(self) -> Iterator[Step]:
        last = self._contained(self._front.interrupt, "the signal ended first", final=True)
        yield from self._results(last)
        yield from self._learn()
        yield from self._last_trials()
        yield from self._results(self._pipeline.failure_notices())
        with self.failures.guard("warnings"):
            yield from self._results(self._advisers.at_the_end(self._progress.counts.by_condition))

    def watch(self, tell: Callable[[float], bool]) -> None:
        """A long `end` tells the share of the work that is done, and gives up if it gets True."""

    def unanswered(self) -> Iterator[Decision]:
        """After the last slow work: the decisions that an exception has left open."""
        return self._rules.abandon()

    def alarms(self) -> Iterator[Notice]:
        """A notice for each stage that has failed since the last call, and not before."""
        for name, error in self._pipeline.methods.failures.items():
            # A plug-in's fault is its author's, and gets a warning alone.
            if name in BUILT_IN and f"method {name}" not in self.failures.by_stage:
                self.failures.add(f"method {name}", error)
        while self.failures.unreported:
            failure = self.failures.unreported.popleft()
            yield self.note(Notice(str(failure), NoticeCause.PROCESSING_ERROR))

    def complete(self, work: SlowWork) -> Iterator[Result]:
        yield from self._of_trial(work.epoch, self._pipeline.complete(work))

    def skip(self, work: SlowWork) -> Iterator[Result]:
        self._progress.slow_skipped += not work.epoch.sham
        advice = list(self._advisers.on_skip(work))
        yield from self._of_trial(work.epoch, chain(self._pipeline.skip(work), advice))

    def advise(self) -> Iterator[Result]:
        """Warnings that are due after some time, for the operator of a live run."""
        yield from map(self.note, self._advisers.as_time_passes(self.seconds))

    def expire(self, now: float) -> Iterator[Decision]:
        """Tell the rules the time. A live run does so between any two results, and when idle."""
        return self._rules.expire(now)

    def take_late(self) -> list[Change]:
        """The deadlines missed since the last call, as items for the recording."""
        late, self._rules.newly_late = self._rules.newly_late, []
        return late

    def checked(self, change: Change) -> Change:
        """A request as it should be recorded. One that cannot take effect raises `InputError`."""
        return self._inputs.checked(change)

    def note(self, notice: Notice) -> Notice:
        """Keep a warning for the status and the summary."""
        return self._advisers.note(notice)

    def cut_short(self, because: str, warning: str) -> None:
        """Note in the summary why the run did not reach its end."""
        self._progress.stopped_because = because
        self.note(Notice(warning, NoticeCause.ENDED_EARLY))

    def recent_signal(self, since: int) -> tuple[Float32, float, float, int]:
        """See `FrontEnd.recent_signal`."""
        return self._front.recent_signal(since)

    def metrics(self, trial: int, condition: str) -> Metrics:
        average = self._pipeline.statistics.conditions[condition].average.mean
        return Metrics(
            trial, condition, self._progress.report(condition), average.astype(np.float32)
        )

    @property
    def answers(self) -> RunAnswers:
        """The averages and contrasts since the last reset."""
        return self._pipeline.statistics.answers

    def final_averages(self) -> FinalAverages:
        return self._pipeline.final_averages(self._progress.stopped_by_results)

    def status(self) -> dict[str, Any]:
        """The core's changing keys of the ``status`` message. Another thread may read them."""
        return self._progress.status(self._rules)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json, as plain values."""
        return self._progress.summary()

    def _contained(
        self, events: Callable[..., Iterable[Event]], *arguments: Any, **keywords: Any
    ) -> Iterator[Event]:
        with self.failures.guard("stream") as stream:
            yield from self._front.labelled(events(*arguments, **keywords))
        if stream.failed:
            with self.failures.guard("stream"):
                yield from self._front.labelled(self._front.recover())

    def _results(self, events: Iterable[Event]) -> Iterator[Step]:
        for event in events:
            if isinstance(event, EarlyCut):
                yield from self._early.process(event, self._front.quality.bad)
                if self._awaited == (event.outcome.trial, event.at_s):
                    yield FastLaneDone()
                    yield from self._learn()
            elif isinstance(event, Stimulus):
                self._progress.last_marker_s = self.seconds
                self._expect(event)
            elif isinstance(event, Cut):
                yield from self._process_cut(event)
            elif isinstance(event, Window):
                with self.failures.guard("cleaning"):
                    self._cleaning.eyes.observe(event)
            else:
                yield self.note(event)

    def _expect(self, stimulus: Stimulus) -> None:
        with self.failures.guard("rules"):
            self._rules.expect(stimulus)
        if not (stimulus.surplus or stimulus.candidates):
            with self.failures.guard("methods"):
                self._pipeline.expect(stimulus.condition)

    def _last_trials(self) -> Iterator[Step]:
        """Those that have waited for the end of the signal."""
        yield from ()

    def _process_cut(self, cut: Cut) -> Iterator[Step]:
        cleaned = self._cleaned(cut, bad := self._front.bad_in(cut))
        yield from self._process_epoch(cleaned)
        if isinstance(cleaned.epoch, Epoch):
            self._early.keep_for_learning(cut, bad)
            self._awaited = cut.followed_by
        with self.failures.guard("cleaning"):
            self._cleaning.learn(cleaned)
            self._cleaning.update_limits()
        if self._awaited is None or self._awaited.trial == cut.outcome.trial:
            yield from self._learn()

    def _learn(self) -> Iterator[Step]:
        self._awaited = None
        with self.failures.guard("methods"):
            for result in self._pipeline.learn():
                yield self.note(result) if isinstance(result, Notice) else result

    def _process_epoch(self, cleaned: Cleaned) -> Iterator[Step]:
        outcome, epoch = cleaned.outcome, cleaned.epoch
        rejection = epoch if isinstance(epoch, Rejection) else None
        outcome = outcome.rejected(epoch) if isinstance(epoch, Rejection) else epoch.outcome
        yield outcome
        with self.failures.guard("statistics"):
            self._progress.counts.add(outcome, rejection)
        yield from self._decisions(outcome.trial, self._rules.on_outcome, outcome)
        if not isinstance(epoch, Rejection):
            yield from self._learn()
            yield from self._of_trial(epoch, self._pipeline.process(epoch))
            with self.failures.guard("statistics"):
                if (removed := self._cleaning.removed(cleaned)) is not None:
                    self._progress.cleaning.add(epoch, removed)
                    yield Uncorrected(outcome, epoch.data + removed)
            with self.failures.guard("statistics"):
                self._progress.stop_at_goal()
            with self.failures.guard("warnings"):
                yield from map(self.note, self._advisers.on_trial())
        with self.failures.guard("warnings"):
            yield from map(self.note, self._advisers.on_outcome(outcome))

    def _cleaned(self, cut: Cut, bad: Bools) -> Cleaned:
        if isinstance(cut.samples, Rejection):
            return Cleaned(cut.outcome, cut.samples)
        with self.failures.guard("cleaning"):
            return self._cleaning.clean(cut.outcome, cut.samples, bad, cut.still)
        return Cleaned(cut.outcome, FAILED)

    def _of_trial(self, epoch: Epoch, steps: Iterable[_Step]) -> Iterator[_Step | Decision]:
        """One trial's steps, each followed by the decisions that it allows."""
        with self.failures.guard("methods") as methods:
            for step in steps:
                yield step
                yield from self._follow_up(step)
        if methods.failed and not epoch.sham:
            yield from self._rules.abandon(epoch.outcome.trial)

    def _decisions(
        self, trial: int, decide: Callable[[Any], Iterable[Decision]], result: Result
    ) -> Iterator[Decision]:
        with self.failures.guard("rules") as rules:
            yield from decide(result)
        if rules.failed:
            yield from self._rules.abandon(trial)

    def _follow_up(self, step: Step) -> Iterable[Decision]:
        """Keep a notice, and give the decisions that a method's result allows."""
        if isinstance(step, Notice):
            self.note(step)
        elif self._rules.rules and isinstance(step, Trial | Skipped) and not step.sham:
            decide = self._rules.on_trial if isinstance(step, Trial) else self._rules.on_skipped
            return self._decisions(step.trial, decide, step)
        return ()
