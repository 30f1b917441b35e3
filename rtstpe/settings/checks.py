"""Checks between settings. Those that need the stream are made where it is first known."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rtstpe.errors import listing
from rtstpe.stream.labels import code_of

if TYPE_CHECKING:
    from rtstpe.settings.model import Settings

MAX_CONDITIONS = 64
#: The backward filter predicts the signal beyond an epoch, and its error reaches back this far.
_EDGE_S = 0.2


def check_together(settings: "Settings") -> None:
    """Raise ValueError with the first contradiction."""
    low, high = settings.band
    if not 0 <= low < high:
        raise ValueError(f"The band {low:g} to {high:g} Hz is not one. Give LOW HIGH, as in 1 20.")
    if settings.tmin >= settings.tmax:
        raise ValueError(
            f"tmin ({settings.tmin:g} s) must be less than tmax ({settings.tmax:g} s)."
        )
    if settings.stop is not None and settings.stop <= settings.start:
        raise ValueError(f"stop ({settings.stop:g} s) must be after start ({settings.start:g} s).")
    if settings.iica_window and settings.iica_window[0] >= settings.iica_window[1]:
        raise ValueError("iica_window must start before it ends, as in 50 250.")
    if settings.wavelet_rule == "windows" and not settings.wavelet_window:
        raise ValueError("The wavelet rule 'windows' needs some, as in --wavelet-window d4:50:250.")
    _no_repeats((component.name for component in settings.component), "component")
    _check_events(settings)
    _check_rules(settings)


def edge_doubt(settings: "Settings") -> list[str]:
    """A warning if a component is measured where the filter depends on signal not yet seen."""
    clear_ms = round((settings.tmax + settings.lookahead - _EDGE_S) * 1000)
    late = [component.name for component in settings.component if component.to_ms > clear_ms]
    text = (
        f"The window of {listing(late)} reaches into the epoch's last {_EDGE_S * 1000:g} ms, where "
        "the filter lacks the signal that follows, and can shrink a slow wave by a fifth. "
        "Add --lookahead 0.5 to match offline filtering."
    )
    return [text] if late else []


def _no_repeats(names: Iterable[str], noun: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"The {noun} '{name}' is given {count} times. Keep one.")


def _check_events(settings: "Settings") -> None:
    if len(settings.event) > MAX_CONDITIONS:
        raise ValueError(f"At most {MAX_CONDITIONS} conditions are possible. Merge some codes.")
    for name, codes in settings.event.items():
        if not name or not codes:
            raise ValueError("An event needs a name and a code, as in --event target=2.")
    distinct = ({code_of(code) for code in codes} for codes in settings.event.values())
    _no_repeats((code for codes in distinct for code in codes), "event code")
    for used in (settings.target, *(rule.condition for rule in settings.rule)):
        if used is not None and settings.event and used not in settings.event:
            raise ValueError(f"No condition is named '{used}'. Use {listing(settings.event)}.")


def _check_rules(settings: "Settings") -> None:
    _no_repeats((rule.name for rule in settings.rule), "rule")
    methods = ("filtered", *settings.methods)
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
        epoch_end = settings.tmax + settings.lookahead
        if rule.deadline is not None and rule.deadline <= epoch_end:
            raise ValueError(
                f"The rule '{rule.name}' would always be late: its deadline counts from the "
                f"stimulus, and the epoch ends at {epoch_end:g} s. Give a later deadline."
            )
