"""Checks between the settings of different stages. Each stage checks its own."""

from collections import Counter
from collections.abc import Iterable, Sequence

from rtstpe.config.early_checks import check_early_rule, check_early_times
from rtstpe.errors import listing
from rtstpe.events.conditions import may_be_one_label, shared_codes
from rtstpe.events.contrasts import parse_contrasts
from rtstpe.events.labels import condition_named, spelling_of
from rtstpe.events.reachable import check_reachable
from rtstpe.methods.registry import find_method
from rtstpe.model.results import FILTERED
from rtstpe.settings.stages import StageSettings


def check_across_stages(settings: StageSettings, methods: Sequence[str]) -> None:
    """Raise ValueError with the first contradiction."""
    _no_repeats((component.name for component in settings.component), "component")
    _check_events(settings)
    contrasts = parse_contrasts(settings.contrast, settings.condition_codes)
    if settings.stop_on_contrast and not contrasts:
        raise ValueError('--stop-on-contrast needs a contrast. Add --contrast "NAME=A - B".')
    if settings.mode == "batch" and settings.window is not None:
        raise ValueError("A batch uses all trials at once. Give --window off, or --mode live.")
    check_early_times(settings)
    _check_rules(settings, (FILTERED, *methods))


def _no_repeats(names: Iterable[str], noun: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"The {noun} '{name}' is given {count} times. Keep one.")


def _check_events(settings: StageSettings) -> None:
    named = settings.event
    for code in sorted(shared_codes(named)):
        lists = [codes for codes in named.values() if code in map(spelling_of, codes)]
        # Labels such as flash,row,1 and flash,row,2 have parts in common.
        if not all(map(may_be_one_label, lists)) or len(set(lists)) < len(lists):
            raise ValueError(
                f"The event code '{code}' is given {len(lists)} times. Keep one. If it is part of "
                "a label with commas, put a backslash before each comma."
            )
    check_reachable(settings)
    named = settings.condition_codes
    for used in (settings.target, *(rule.condition for rule in settings.rule)):
        if used is not None and named and condition_named(used, named) not in named:
            raise ValueError(f"No condition is named '{used}'. Use {listing(named)}.")


def _check_rules(settings: StageSettings, methods: Sequence[str]) -> None:
    _no_repeats((rule.name for rule in settings.rule), "rule")
    components = [component.name for component in settings.component]
    for rule in settings.rule:
        for noun, name, known in (
            ("method", rule.method, methods),
            ("component", rule.component, components),
        ):
            if name not in known:
                raise ValueError(
                    f"The rule '{rule.name}' uses the {noun} '{name}', which this run lacks. "
                    f"Add it, or use one of {listing(known)}."
                )
        method = find_method(rule.method)
        one_channel = len(method.channels or ()) == 1 or not method.is_available
        if rule.channel is None and not one_channel:
            raise ValueError(f"The rule '{rule.name}' needs a channel, as in channel = \"Cz\".")
        if rule.is_early:
            check_early_rule(rule, settings)
        times = settings.times_of(rule) or (rule.at or 0,)
        end_s = times[-1] if rule.is_early else settings.tmax + settings.lookahead
        if rule.deadline is not None and rule.deadline <= end_s:
            what = "its last estimate comes" if rule.is_early else "the epoch ends"
            raise ValueError(
                f"The rule '{rule.name}' would always be late: its deadline counts from the "
                f"stimulus, and {what} at {end_s:g} s. Give a later deadline."
            )
