"""The synchronous core. It holds no socket, thread or clock, which is why replay equals live."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from rtstpe.arrays import Bools, Float32
from rtstpe.channels.names import find_channel
from rtstpe.cleaning.bad_spans import BadSpan
from rtstpe.cleaning.stage import Cleaned, CleaningStage
from rtstpe.config.paradigm_channels import fitted_to_cap
from rtstpe.config.paradigms import DEFAULT_PARADIGM
from rtstpe.config.settings import Settings
from rtstpe.core.advice import (
    Adviser,
    baseline_warnings,
    filter_edge_warnings,
    overruled_settings,
    unfiltered_end_s,
)
from rtstpe.core.blink_advice import BlinkAdviser
from rtstpe.core.cleaning_summary import CleaningSummary
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.rules import RuleEngine
from rtstpe.core.slow_work import SlowWork, Step
from rtstpe.core.wave_advice import WindowAdviser
from rtstpe.errors import InputError
from rtstpe.events.stimuli import Stimulus
from rtstpe.methods.registry import BUILT_IN
from rtstpe.model.averages import FinalAverages
from rtstpe.model.causes import NoticeCause, Rejection
from rtstpe.model.failures import FAILED, Failures
from rtstpe.model.items import (
    Break,
    Change,
    Chunk,
    ClockOffset,
    Item,
    Marker,
    Notice,
    ReadyEpoch,
    SourceState,
    StreamInfo,
)
from rtstpe.model.results import (
    Decision,
    Epoch,
    Metrics,
    Result,
    Skipped,
    Trial,
    Uncorrected,
)
from rtstpe.statistics.answers import RunAnswers
from rtstpe.statistics.outcomes import OutcomeCounts
from rtstpe.stream.epocher import Cut
from rtstpe.stream.front_end import Event, FrontEnd
from rtstpe.stream.windows import Window
from rtstpe.text.json import json_values

_NOTICES_KEPT, _NOTICES_IN_STATUS = 100, 20
_CODES_IN_STATUS = 64
NO_BATCH_IN_REAL_TIME = (
    "--mode batch needs the whole recording, so it cannot run in real time. Use --mode live, and "
    "afterwards: rtstpe replay RECORDING --mode batch (without --speed)."
)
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
        self._front = FrontEnd(info, settings, self.failures)
        self.layout = self._front.layout
        self._cleaning = CleaningStage(
            self._front.selection, self.layout, settings, ready_cut=info.epoch_shape is not None
        )
        self._cleaning_summary = CleaningSummary(self._cleaning, self._front.selection)
        eyes = self._cleaning.eyes
        self._front.gives_windows = eyes.corrects
        self._blink_adviser = BlinkAdviser(corrects=eyes.corrects, can_correct=eyes.can_correct)
        self._pipeline = TrialPipeline(self.layout, settings, self.failures)
        self._rules = RuleEngine(settings.rule, self.layout, self.failures)
        relied_on = (settings.target, *(rule.condition for rule in settings.rule))
        self._adviser = Adviser(self._front.stimuli, [n for n in relied_on if n is not None])
        # The other paradigms score a difference, whose peak need be in no condition's average.
        peaks = settings.component if settings.paradigm == DEFAULT_PARADIGM else ()
        self._windows = WindowAdviser(
            self.layout, peaks, 0 if info.epoch_shape else unfiltered_end_s(settings)
        )
        self._counts = OutcomeCounts()
        #: Warnings that follow from the settings alone.
        self.first_notices = [
            *substitutions,
            *(() if info.epoch_shape else filter_edge_warnings(settings)),
            *self._front.selection.notices(),
            *eyes.notices(),
            *baseline_warnings(self.layout),
            *overruled_settings(settings),
            *self._pipeline.failure_notices(),
        ]
        self._notices: deque[Notice] = deque(maxlen=_NOTICES_KEPT - len(self.first_notices))
        #: The trials for which a live run's slow lane had no time.
        self.slow_skipped = 0
        self._last_marker_s: float | None = None
        self._stopped_because: str | None = None
        #: How many trials there are depends on what they showed.
        self._stopped_by_results = False
        #: The first trial after each reset of the averages.
        self._resets_at: list[int] = []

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
    def end_s(self) -> float:
        """Where the settings end the signal; infinite if they do not."""
        return self._front.stimuli.end_s

    def step(self, item: Item) -> Iterator[Step]:
        """The item must have passed `checked_item`."""
        if not self.done:
            yield from self._results(self._contained(self._events, item))
            with self.failures.guard("cleaning"):
                self._cleaning.eyes.catch_up()

    def end(self) -> Iterator[Step]:
        last = self._contained(self._front.interrupt, "the signal ended first", final=True)
        yield from self._results(last)
        yield from self._last_trials()
        yield from self._results(self._pipeline.failure_notices())
        with self.failures.guard("warnings"):
            yield from self._results(self._adviser.at_the_end(self._counts.by_condition))
            yield from self._results(self._windows.look(self._pipeline.statistics.conditions, True))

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
        self.slow_skipped += not work.epoch.sham
        trial, advice = work.epoch.outcome.trial, list[Notice]()
        if work.cancelled:
            advice += self._adviser.on_cancel(work.method, trial)
        elif "slow lane" not in self.failures.by_stage:
            advice += self._adviser.on_skip(work.method, trial, work.epoch.sham)
        yield from self._of_trial(work.epoch, chain(self._pipeline.skip(work), advice))

    def advise(self) -> Iterator[Result]:
        """Warnings that are due after some time, for the operator of a live run."""
        yield from map(self.note, self._adviser.as_time_passes(self.seconds))

    def expire(self, now: float) -> Iterator[Decision]:
        """Tell the rules the time. A live run does so between any two results, and when idle."""
        return self._rules.expire(now)

    def take_late(self) -> list[Change]:
        """The deadlines missed since the last call, as items for the recording."""
        late, self._rules.newly_late = self._rules.newly_late, []
        return late

    def checked(self, change: Change) -> Change:
        """A request as it should be recorded. One that cannot take effect raises `InputError`."""
        given = change.arguments
        if change.kind == "threshold":
            self._rules.changed_rule(given["rule"], given["value"])
        if change.kind == "bad":
            names = self._front.selection.names
            channel = names[find_channel(given["channel"], names)]
            return replace(change, arguments={**given, "channel": channel})
        return change

    def note(self, notice: Notice) -> Notice:
        """Keep a warning for the status and the summary."""
        self._notices.append(notice)
        return notice

    def cut_short(self, because: str, warning: str) -> None:
        """Note in the summary why the run did not reach its end."""
        self._stopped_because = because
        self.note(Notice(warning, NoticeCause.ENDED_EARLY))

    def recent_signal(self, since: int) -> tuple[Float32, float, float, int]:
        """See `FrontEnd.recent_signal`."""
        return self._front.recent_signal(since)

    def metrics(self, trial: int, condition: str) -> Metrics:
        average = self._pipeline.statistics.conditions[condition].average.mean
        return Metrics(trial, condition, self._report(condition), average.astype(np.float32))

    @property
    def answers(self) -> RunAnswers:
        """The averages and contrasts since the last reset."""
        return self._pipeline.statistics.answers

    def final_averages(self) -> FinalAverages:
        return self._pipeline.final_averages(self._stopped_by_results)

    def status(self) -> dict[str, Any]:
        """The core's changing keys of the ``status`` message. Another thread may read them."""
        last_marker_s = self._last_marker_s
        return {
            "sham": self._pipeline.sham,
            "rules": [rule.model_dump(exclude_none=True) for rule in self._rules.rules.values()],
            **self._front.health.status(),
            "resets_at": list(self._resets_at),
            "last_marker_age_s": None if last_marker_s is None else self.seconds - last_marker_s,
            **self._progress(_NOTICES_IN_STATUS),
            "codes_seen": dict(self._front.stimuli.codes_seen.most_common(_CODES_IN_STATUS)),
        }

    def summary(self) -> dict[str, Any]:
        """The content of summary.json, as plain values."""
        statistics = self._pipeline.statistics
        begun = [name for name, each in statistics.conditions.items() if each.trials]
        metrics = {}
        for name in begun:
            with self.failures.guard("statistics"):
                metrics[name] = self._report(name)
        cleaning = {}
        with self.failures.guard("cleaning"):
            cleaning = self._cleaning_summary.values()
        summary: dict[str, Any] = json_values(
            {
                "source": {
                    "name": self.info.name,
                    "sfreq": self.info.sfreq,
                    "seconds": self.seconds,
                    "reference": self._front.selection.reference_names,
                    "epoched": self.info.epoch_shape is not None,
                },
                "channels": self.layout.channels,
                **self._progress(_NOTICES_KEPT),
                "rejections": self._counts.rejections(),
                "metrics": metrics,
                "auc": statistics.auc,
                "quality": self._front.health.fault_shares(),
                **cleaning,
                "iica_skipped": self.slow_skipped,
                "stopped_because": self._stopped_because,
                "resets_at": self._resets_at,
            }
        )
        return summary

    def _progress(self, n_notices: int) -> dict[str, Any]:
        notices = [*self.first_notices, *self._notices][-n_notices:]
        answers: dict[str, Any] = {"site": None, "answers": []}
        with self.failures.guard("statistics"):
            answers = self.answers.progress()
        return {
            **answers,
            "counts": {name: dict(each) for name, each in self._counts.by_condition.items()},
            "detected": self._pipeline.statistics.detected(self._conditions()),
            "codes_seen": dict(self._front.stimuli.codes_seen),
            "disabled_methods": list(self._pipeline.methods.failures),
            "failures": self.failures.rows(),
            "warnings": [notice.text for notice in notices],
            "warning_causes": [notice.cause for notice in notices],
        }

    def _conditions(self) -> list[str]:
        return list(self.settings.condition_codes or self._counts.by_condition)

    def _report(self, condition: str) -> dict[str, Any]:
        counts = dict(self._counts.by_condition[condition])
        return {"counts": counts, **self._pipeline.report(condition)}

    def _contained(
        self, events: Callable[..., Iterable[Event]], *arguments: Any, **keywords: Any
    ) -> Iterator[Event]:
        with self.failures.guard("stream") as stream:
            yield from events(*arguments, **keywords)
        if stream.failed:
            with self.failures.guard("stream"):
                yield from self._front.recover()

    def _events(self, item: Item) -> Iterable[Event]:
        front = self._front
        match item:
            case Chunk():
                return front.push_chunk(item)
            case Marker():
                time = item.stamp + front.offsets["markers"]
                return front.push_marker(
                    str(item.label), float(time), float(item.stamp), item.metadata
                )
            case ClockOffset():
                front.offsets[item.stream] = item.offset
                return ()
            case Break():
                return front.interrupt(item.reason)
            case SourceState():
                return () if item.state == "connected" else front.catch_up()
            case ReadyEpoch():
                return front.push_ready_epoch(item)
            case Change():
                with self.failures.guard("control request"):
                    return list(self._change(item))
                return ()
            case Notice():
                return [item]

    def _change(self, change: Change) -> Iterable[Event]:
        given = change.arguments
        match change.kind:
            case "marker":
                return self._front.push_marker(given["label"], given["time"], given["time"], {})
            case "rules":
                self._rules.compare_with_recorded(given["rules"])
            case "threshold" | "late":
                return self._rules.apply(change)
            case "bad":
                self._front.mark_bad(given["channel"], given["bad"])
            case "labels":
                return self._front.stimuli.expect(given["labels"])
            case "bad_span":
                self._cleaning.add_bad_span(BadSpan(**given))
            case "reset":
                self._resets_at.append(self._counts.total)
                self._pipeline.reset()
                self._rules.reset()
            case "sham":
                self._pipeline.sham = given["on"]
            case "stop":
                self._stop("it was told to")
        return ()

    def _stop(self, reason: str) -> None:
        self._stopped_because = self._stopped_because or reason
        self._front.stimuli.closed = True

    def _results(self, events: Iterable[Event]) -> Iterator[Step]:
        for event in events:
            if isinstance(event, Stimulus):
                self._last_marker_s = self.seconds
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
        cleaned = self._cleaned(cut, self._front.bad_in(cut))
        yield from self._process_epoch(cleaned)
        with self.failures.guard("cleaning"):
            self._cleaning.learn(cleaned)
            self._cleaning.update_limits()

    def _process_epoch(self, cleaned: Cleaned) -> Iterator[Step]:
        outcome, epoch = cleaned.outcome, cleaned.epoch
        rejection = epoch if isinstance(epoch, Rejection) else None
        outcome = outcome.rejected(epoch) if isinstance(epoch, Rejection) else epoch.outcome
        yield outcome
        with self.failures.guard("statistics"):
            self._counts.add(outcome, rejection)
        yield from self._decisions(outcome.trial, self._rules.on_outcome, outcome)
        if not isinstance(epoch, Rejection):
            yield from self._of_trial(epoch, self._pipeline.process(epoch))
            with self.failures.guard("statistics"):
                if (removed := self._cleaning.removed(cleaned)) is not None:
                    self._cleaning_summary.add(epoch, removed)
                    yield Uncorrected(outcome, epoch.data + removed)
            with self.failures.guard("statistics"):
                if reason := self._pipeline.statistics.goal_reached(self._conditions()):
                    self._stopped_by_results |= not self._front.stimuli.closed
                    self._stop(reason)
            with self.failures.guard("warnings"):
                yield from map(self.note, self._advice_on_trials())
        with self.failures.guard("warnings"):
            yield from map(self.note, self._adviser.on_outcome(outcome))
            yield from map(self.note, self._blink_adviser.on_outcome(outcome))

    def _advice_on_trials(self) -> Iterator[Notice]:
        conditions = self._pipeline.statistics.conditions
        if self.settings.average == "own" and self.settings.methods:
            begun = sum(each.trials > 0 for each in conditions.values())
            yield from self._adviser.on_own_average(begun)
        yield from self._windows.on_trial(conditions)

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
