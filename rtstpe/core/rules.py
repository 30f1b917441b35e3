"""Closed-loop rules. Every trial that a rule covers gets exactly one decision."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtstpe.channels.names import find_channel
from rtstpe.errors import InputError, listing
from rtstpe.events.labels import code_of
from rtstpe.events.stimuli import Stimulus
from rtstpe.methods.registry import find_method
from rtstpe.model.items import Change
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Decision, DecisionStatus, Outcome, Skipped, Trial
from rtstpe.settings.rule import Rule
from rtstpe.text.validation import validated

_VALUES_FOR_A_LIMIT = 10


class _Memory:
    """What a rule remembers of the trials that it judged in time."""

    def __init__(self, rule: Rule) -> None:
        self.values: deque[float] = deque(maxlen=rule.history)
        self.hits: deque[bool] = deque(maxlen=rule.n)
        self.fired_at_s = -math.inf

    def limit(self, rule: Rule) -> float | None:
        if rule.threshold is not None:
            return rule.threshold
        if len(self.values) < min(_VALUES_FOR_A_LIMIT, rule.history):
            return None
        if rule.percentile is not None:
            return float(np.percentile(self.values, rule.percentile))
        return float(np.mean(self.values) + (rule.z or 0.0) * np.std(self.values, ddof=1))


@dataclass
class _Question:
    stimulus: Stimulus
    rule: Rule
    memory: _Memory

    def answer(self, status: DecisionStatus) -> Decision:
        return Decision(
            rule=self.rule.name,
            trial=self.stimulus.trial,
            condition=self.stimulus.condition,
            status=status,
        )


def _row_of(rule: Rule, layout: EpochLayout) -> int:
    """The rule's channel among those of its method."""
    method = find_method(rule.method)
    own = method.channels
    if rule.channel is None or len(own or ()) == 1 or not method.is_available:
        return 0
    return find_channel(rule.channel, own or layout.channels)


class RuleEngine:
    """Lateness is all that a wall clock decides. It is recorded, so that replay decides alike."""

    def __init__(self, rules: tuple[Rule, ...], layout: EpochLayout) -> None:
        self.rules = {rule.name: rule for rule in rules}
        #: For the recorder to take.
        self.newly_late: list[Change] = []
        self._recorded_late: set[tuple[str, float]] = set()
        self._rows = {rule.name: _row_of(rule, layout) for rule in rules}
        self._open: dict[tuple[str, int], _Question] = {}
        self.reset()

    def reset(self) -> None:
        self._memories = {name: _Memory(rule) for name, rule in self.rules.items()}

    def changed_rule(self, name: str, value: float) -> Rule:
        """A rule with another threshold, percentile or z, whichever it has."""
        if name not in self.rules:
            raise InputError(
                f"No rule is named '{name}'. The rules: {listing(self.rules) or 'none'}."
            )
        values = self.rules[name].model_dump(exclude_none=True)
        kind = next(key for key in ("threshold", "percentile", "z") if key in values)
        return validated(Rule, {**values, kind: value}, "rule key")

    def note_late(self, rule: str, key: float) -> None:
        self._recorded_late.add((rule, key))

    def expect(self, stimulus: Stimulus) -> None:
        for name, rule in self.rules.items():
            if rule.condition is None or code_of(rule.condition) == code_of(stimulus.condition):
                self._open[name, stimulus.trial] = _Question(stimulus, rule, self._memories[name])

    def on_outcome(self, outcome: Outcome) -> Iterator[Decision]:
        for name, rule in self.rules.items():
            if question := self._open.get((name, outcome.trial)):
                # Fixed now, so that a change made while iICA works cannot reach this trial.
                question.rule, question.memory = rule, self._memories[name]
                if outcome.outcome != "accepted":
                    del self._open[name, outcome.trial]
                    yield question.answer("late" if self._was_late(question) else "rejected")

    def on_trial(self, trial: Trial) -> Iterator[Decision]:
        for question in self._take(trial.trial, trial.method):
            late = self._was_late(question)
            yield question.answer("late") if late else self._judge(question, trial)

    def on_skipped(self, skipped: Skipped) -> Iterator[Decision]:
        for question in self._take(skipped.trial, skipped.method):
            if skipped.disabled:
                yield question.answer("late" if self._was_late(question) else "rejected")
            else:
                yield self._newly_late(question)

    def expire(self, now: float) -> Iterator[Decision]:
        """Answer the questions whose deadline lies before this time of the stimuli's clock."""
        for key, question in list(self._open.items()):
            deadline = question.rule.deadline
            if deadline is not None and now > question.stimulus.time + deadline:
                del self._open[key]
                yield self._newly_late(question)

    def _take(self, trial: int, method: str) -> list[_Question]:
        keys = [(name, trial) for name, rule in self.rules.items() if rule.method == method]
        return [self._open.pop(key) for key in keys if key in self._open]

    def _was_late(self, question: _Question) -> bool:
        return (question.rule.name, question.stimulus.key) in self._recorded_late

    def _newly_late(self, question: _Question) -> Decision:
        arguments = {"rule": question.rule.name, "key": question.stimulus.key}
        self.newly_late.append(Change("late", arguments))
        return question.answer("late")

    def _judge(self, question: _Question, trial: Trial) -> Decision:
        rule, memory = question.rule, question.memory
        measures = trial.measures
        values = measures.amplitude_uv if rule.measure == "amplitude" else measures.latency_ms
        value = float(values[trial.components.index(rule.component), self._rows[rule.name]])
        if trial.warmup:
            return question.answer("warmup")
        if math.isnan(value):
            return question.answer("rejected")
        limit = memory.limit(rule)
        memory.values.append(value)
        if limit is None:
            return question.answer("warmup")
        memory.hits.append(value > limit if rule.when == "above" else value < limit)
        resting = round(trial.onset_s - memory.fired_at_s, 6) < rule.refractory
        fired = not resting and sum(memory.hits) >= rule.k
        if fired:
            memory.fired_at_s = trial.onset_s
        return Decision(
            rule=rule.name,
            trial=trial.trial,
            condition=trial.condition,
            status="refractory" if resting else "ok",
            fired=fired,
            value=value,
            threshold=limit,
        )
