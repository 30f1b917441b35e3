"""What a replay cannot take over from its run, once it is given other conditions."""

from collections.abc import Collection, Mapping
from typing import Any

from rtstpe.events.contrasts import parse_contrasts
from rtstpe.events.labels import condition_named
from rtstpe.settings.events import EventSettings
from rtstpe.text.validation import validated


def for_new_conditions(
    saved: Mapping[str, Any], given: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The run's values without those that name a condition that is gone, and which those were."""
    defining = {key: given[key] for key in ("event", "condition") if key in given}
    named = validated(EventSettings, defining, "setting").condition_codes
    kept, dropped = dict(saved), list[str]()
    if not named:
        return kept, dropped

    def is_gone(name: str | None) -> bool:
        return name is not None and condition_named(name, named) not in named

    if "target" not in given and is_gone(saved.get("target")):
        dropped.append(f"the target '{kept.pop('target')}'")
    if "rule" not in given and (rules := saved.get("rule")):
        kept["rule"] = [rule for rule in rules if not is_gone(rule.get("condition"))]
        dropped += [f"the rule '{rule['name']}'" for rule in rules if rule not in kept["rule"]]
    if "contrast" not in given and (texts := saved.get("contrast")):
        kept["contrast"] = [text for text in texts if _can_form(text, named)]
        dropped += [f"the contrast '{text}'" for text in texts if text not in kept["contrast"]]
        if not kept["contrast"]:
            kept.pop("stop_on_contrast", None)
    return kept, dropped


def _can_form(contrast: str, named: Collection[str]) -> bool:
    try:
        return bool(parse_contrasts([contrast], named))
    except ValueError:
        return False
