"""Checks that the early times, and the rules that decide at them, can work."""

from rtstpe.events.labels import code_of
from rtstpe.methods.registry import find_method
from rtstpe.settings.early import MOST_EARLY_TIMES
from rtstpe.settings.rule import Rule
from rtstpe.settings.stages import StageSettings


def check_early_times(settings: StageSettings) -> None:
    """Raise ValueError with the first contradiction."""
    times = settings.early_times
    if len(times) > MOST_EARLY_TIMES:
        raise ValueError(
            f"--early and the rules' 'at' give {len(times)} times. Keep up to {MOST_EARLY_TIMES}."
        )
    start_s = max(settings.tmin, (settings.baseline_s or (0, 0))[1])
    for at_s in times:
        if at_s > settings.tmax:
            raise ValueError(
                f"The early time {at_s:g} s lies after the epoch's end, {settings.tmax:g} s. Give "
                "--early and a rule's 'at' in seconds, as in 0.2, or give --early off."
            )
        if at_s <= start_s:
            raise ValueError(
                f"The early time {at_s:g} s must lie after the epoch's start and its baseline, "
                f"which is after {start_s:g} s. Give a later one, or another --baseline."
            )
    if times and settings.average == "own" and (waiting := _awaiting(settings)):
        raise ValueError(
            "With --average own, an early estimate needs the trial's condition, but "
            f"'{waiting[0]}' depends on a later event. Use --average common."
        )


def check_early_rule(rule: Rule, settings: StageSettings) -> None:
    method = find_method(rule.method)
    if method.is_available and method.early is None:
        raise ValueError(
            f"The rule '{rule.name}' decides early, but the method '{rule.method}' gives no early "
            "estimates. Use template or spatial, or remove 'at' and 'confidence'."
        )
    if not settings.early_times and settings.mode == "live":
        raise ValueError(
            f"The rule '{rule.name}' asks for a confidence, but the run has no early times. Add "
            "some, as in --early 0.15 --early 0.2."
        )
    if not settings.times_of(rule) and settings.mode == "live":
        window = next(each for each in settings.component if each.name == rule.component)
        middle = (window.from_ms + window.to_ms) / 2000
        least = (
            f"from {window.to_ms / 1000:g} s on"
            if rule.measure == "mean"
            else f"after {middle:g} s"
        )
        raise ValueError(
            f"The rule '{rule.name}' is too early: the {rule.measure} of {window} is known only "
            f"{least}. Give a later time."
        )
    if rule.condition and code_of(rule.condition) in map(code_of, _awaiting(settings)):
        raise ValueError(
            f"The rule '{rule.name}' decides early, but whether a trial is '{rule.condition}' "
            "depends on a later event. Remove the rule's condition, or its 'at' and 'confidence'."
        )


def _awaiting(settings: StageSettings) -> list[str]:
    """The conditions that need a later event, or that get what such a one leaves of its codes."""
    names, codes = [], set[str]()
    for condition in settings.conditions:
        if condition.followed_by:
            codes.update(condition.codes)
        if not codes.isdisjoint(condition.codes):
            names.append(condition.name)
    return names
