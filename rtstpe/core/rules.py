"""Closed-loop rules. Every trial that a rule covers gets exactly one decision."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from rtstpe.channels.names import find_channel
from rtstpe.core.judging import History, reading
from rtstpe.errors import InputError, listing
from rtstpe.events.labels import code_of
from rtstpe.events.stimuli import Stimulus
from rtstpe.methods.registry import find_method
from rtstpe.model.causes import NoticeCause
from rtstpe.model.failures import Failures
from rtstpe.model.items import Change, Notice
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Decision, DecisionStatus, EarlyEstimate, Outcome, Skipped, Trial
from rtstpe.settings.rule import Rule
from rtstpe.settings.stages import StageSettings
from rtstpe.text.validation import validated


@dataclass
class _Pending:
    """A decision that one rule still owes for one stimulus."""

    stimulus: Stimulus
    rule: Rule
    history: History
    #: Empty until the outcome, if it depends on other events.
    condition: str

    #: The seconds of signal after the stimulus that it has seen.
    at_s: float | None = None

    def decision(self, status: DecisionStatus, **judged: Any) -> Decision:
        return Decision(
            rule=self.rule.name,
            trial=self.stimulus.trial,
            condition=self.condition,
            status=status,
            at_s=self.rule.deadline if status == "late" else self.at_s,
            **judged,
        )


def _covers(rule: Rule, condition: str) -> bool:
    return rule.condition is None or code_of(rule.condition) == code_of(condition)


def _row_of(rule: Rule, layout: EpochLayout) -> int:
    """The rule's channel among those of its method."""
    method = find_method(rule.method)
    own = method.channels
    if rule.channel is None or len(own or ()) == 1 or not method.is_available:
        return 0
    return find_channel(rule.channel, own or layout.channels)


class RuleEngine:
    """Only missed deadlines depend on the wall clock. They are recorded, so replay repeats them."""

    def __init__(self, settings: StageSettings, layout: EpochLayout, failures: Failures) -> None:
        rules = settings.rule
        self.rules = {rule.name: rule for rule in rules}
        self._failures = failures
        #: The rules of a replay that differ from the run's, and whether the user has been told.
        self._not_the_runs: dict[str, bool] = {}
        #: For the recorder to take.
        self.newly_late: list[Change] = []
        #: For each rule and marker, whether the marker's condition was still open by then.
        self._recorded_late: dict[tuple[str, float], bool] = {}
        self._rows = {rule.name: _row_of(rule, layout) for rule in rules}
        self._times = {rule.name: settings.times_of(rule) for rule in rules if rule.is_early}
        self._end_s = round(settings.tmax + settings.lookahead, 6)
        self._open: dict[tuple[str, int], _Pending] = {}
        self.reset()

    def reset(self) -> None:
        self._histories = {name: History(rule) for name, rule in self.rules.items()}

    def changed_rule(self, name: str, value: float) -> Rule:
        """A rule with another threshold, percentile or z, whichever it has."""
        if name not in self.rules:
            raise InputError(
                f"No rule is named '{name}'. The rules: {listing(self.rules) or 'none'}."
            )
        values = self.rules[name].model_dump(exclude_none=True)
        kind = next(key for key in ("threshold", "percentile", "z") if key in values)
        return validated(Rule, {**values, kind: value}, "rule key")

    def compare_with_recorded(self, recorded: list[dict[str, Any]]) -> None:
        """Note which rules differ from those with which the recorded run began."""
        same = [validated(Rule, values, "rule key") for values in recorded]
        self._not_the_runs = {name: False for name, rule in self.rules.items() if rule not in same}

    def apply(self, change: Change) -> list[Notice]:
        """Take a new threshold or a missed deadline, unless it was meant for another rule."""
        name = change.arguments["rule"]
        if name in self._not_the_runs:
            told, self._not_the_runs[name] = self._not_the_runs[name], True
            text = (
                f"The rule '{name}' is not recorded as one that the run began with. It applies as "
                "you gave it, without the run's changes of threshold and missed deadlines."
            )
            return [] if told else [Notice(text, NoticeCause.RULE_CHANGED)]
        if change.kind == "late":
            self._recorded_late[name, change.arguments["key"]] = "open" in change.arguments
        elif name in self.rules:  # A replay may have left it out.
            self.rules[name] = self.changed_rule(name, change.arguments["value"])
        return []

    def expect(self, stimulus: Stimulus) -> None:
        for name, rule in self.rules.items():
            if any(_covers(rule, condition) for condition in stimulus.possible_conditions):
                pending = _Pending(stimulus, rule, self._histories[name], stimulus.condition)
                self._open[name, stimulus.trial] = pending

    def on_early(
        self, outcome: Outcome, at_s: float, estimate: EarlyEstimate | None
    ) -> Iterator[Decision]:
        """Call it with each method's estimate for this time, and then with None."""
        for name, times in self._times.items():
            pending = self._open.get((name, outcome.trial))
            if not pending or at_s not in times:
                continue
            if estimate and estimate.method != pending.rule.method:
                continue
            self._update(pending, outcome, at_s)
            covered = _covers(pending.rule, outcome.condition)
            decision = self._decision(pending, estimate if covered else None, at_s == times[-1])
            if decision:
                del self._open[name, outcome.trial]
                yield decision

    def dry_run(self, estimate: EarlyEstimate) -> Iterator[Decision]:
        """Judge it against an empty history, which changes nothing."""
        for (_, trial), pending in self._open.items():
            if trial == estimate.trial and pending.rule.method == estimate.method:
                scratch = replace(pending, history=History(pending.rule))
                if decision := self._judge(scratch, estimate, must=True):
                    yield decision

    def on_outcome(self, outcome: Outcome) -> Iterator[Decision]:
        whole = outcome.outcome in ("accepted", "artifact", "unmatched")
        for name, rule in self.rules.items():
            if pending := self._open.get((name, outcome.trial)):
                self._update(pending, outcome, self._end_s if whole else None)
                usable = outcome.outcome == "accepted" and _covers(rule, outcome.condition)
                if rule.is_early or not usable:
                    del self._open[name, outcome.trial]
                    yield self._unjudged(pending)

    def on_trial(self, trial: Trial) -> Iterator[Decision]:
        for pending in self._take(trial.trial, trial.method):
            yield self._decision(pending, trial, must=True) or self._unjudged(pending)

    def on_skipped(self, skipped: Skipped) -> Iterator[Decision]:
        for pending in self._take(skipped.trial, skipped.method):
            if skipped.disabled:
                yield self._unjudged(pending)
            else:
                yield self._newly_late(pending)

    def abandon(self, trial: int | None = None) -> Iterator[Decision]:
        """Decide "rejected" where an exception has cost a trial, or all trials, their measures."""
        keys = [key for key in self._open if trial in (None, key[1])]
        for pending in [self._open.pop(key) for key in keys]:
            yield self._unjudged(pending)

    def expire(self, now: float) -> Iterator[Decision]:
        """Decide "late" wherever the deadline has passed. ``now`` is on the stimuli's clock."""
        for key, pending in list(self._open.items()):
            deadline = pending.rule.deadline
            if deadline is not None and now > pending.stimulus.time + deadline:
                del self._open[key]
                yield self._newly_late(pending)

    def _take(self, trial: int, method: str) -> list[_Pending]:
        keys = [(name, trial) for name, rule in self.rules.items() if rule.method == method]
        return [self._open.pop(key) for key in keys if key in self._open]

    def _was_late(self, pending: _Pending) -> bool:
        return (pending.rule.name, pending.stimulus.key) in self._recorded_late

    def _newly_late(self, pending: _Pending) -> Decision:
        arguments = {"rule": pending.rule.name, "key": pending.stimulus.key}
        if not pending.condition:
            arguments["open"] = True
        self.newly_late.append(Change("late", arguments))
        return pending.decision("late")

    def _update(self, pending: _Pending, outcome: Outcome, at_s: float | None) -> None:
        name = pending.rule.name
        # Fixed now, so that a change made while iICA works cannot reach this trial.
        pending.rule, pending.history, pending.at_s = self.rules[name], self._histories[name], at_s
        if not self._recorded_late.get((name, pending.stimulus.key)):
            pending.condition = outcome.condition

    def _unjudged(self, pending: _Pending) -> Decision:
        return pending.decision("late" if self._was_late(pending) else "rejected")

    def _decision(
        self, pending: _Pending, trial: Trial | EarlyEstimate | None, must: bool
    ) -> Decision | None:
        """None if the rule is not sure yet, unless it ``must`` decide."""
        if trial is not None and not self._was_late(pending):
            with self._failures.guard("rules"):
                return self._judge(pending, trial, must)
        return self._unjudged(pending) if must else None

    def _judge(
        self, pending: _Pending, trial: Trial | EarlyEstimate, must: bool
    ) -> Decision | None:
        rule, history = pending.rule, pending.history
        measured, limit = reading(rule, trial, self._rows[rule.name]), history.limit(rule)
        if trial.warmup or math.isnan(measured.value):
            return pending.decision("warmup" if trial.warmup else "rejected") if must else None
        confidence = measured.confidence(limit) if rule.confidence and limit is not None else None
        if not must and (confidence or 0) < (rule.confidence or 1):
            return None
        history.values.append(measured.value)
        if limit is None:
            return pending.decision("warmup")
        refractory, fired = history.judge(rule, measured.value, limit, trial.onset_s)
        return pending.decision(
            "refractory" if refractory else "ok",
            fired=fired,
            value=measured.value,
            threshold=limit,
            confidence=confidence,
        )
