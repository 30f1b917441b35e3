"""A `status` message in words, for the window's strip and for the terminal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import PurePath
from typing import Any

from rtstpe.errors import listing
from rtstpe.methods.registry import BUILT_IN, slow_among
from rtstpe.text.answers import precision_text

Status = Mapping[str, Any]

#: A running processor sends its status every second.
QUIET_AFTER_S = 4.0
#: A stopping one sends none while it finishes its files.
STOPPING_S = 120.0
#: Triggers are called silent after this long, or three usual intervals if that is longer.
SILENT_TRIGGERS_S = 10.0
_OLD_DATA_MS = 1000


class Level(IntEnum):
    IDLE = 0
    GOOD = 1
    WARNING = 2
    ALARM = 3


@dataclass(frozen=True)
class Reading:
    """One part of the run's health: a word or number, and a line of detail."""

    name: str
    value: str
    detail: str = ""
    level: Level = Level.IDLE
    #: A sentence for what must not be missed.
    alert: str = ""


def clock_text(seconds: float | None) -> str:
    minutes, second = divmod(int(seconds or 0), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def condition_text(name: str) -> str:
    """A condition that is named by its code would be mistaken for a count."""
    return f"code {name}" if name.isdigit() else name


def tally(outcomes: Mapping[str, int]) -> tuple[int, int]:
    """The accepted trials, and the rejected ones. A marker that meets no condition is neither."""
    accepted = outcomes.get("accepted", 0)
    return accepted, sum(outcomes.values()) - accepted - outcomes.get("unmatched", 0)


def readings(status: Status, quiet_s: float = 0.0) -> list[Reading]:
    """``quiet_s`` is the time since the processor was last heard."""
    parts = (_triggers, _recording, _trials, _channels, _response, _delay, _slow_lane)
    rest = [part(status) for part in parts]
    patience_s = {"stopping": STOPPING_S, "finished": math.inf}.get(status["state"], QUIET_AFTER_S)
    if quiet_s < patience_s:
        return [_source(status), *rest]
    silence = f"for {clock_text(quiet_s)}"
    alert = f"The processor has been silent {silence}. What you see is old."
    stale = [Reading(old.name, old.value, old.detail) for old in rest]
    return [Reading("Source", "no processor", f"silent {silence}", Level.ALARM, alert), *stale]


def _source(status: Status) -> Reading:
    source = status["source"]
    name, state, detail = source["name"], source["state"], source.get("detail") or ""
    described = f"{clock_text(source['seconds'])} · {name}"
    if status["state"] != "running":
        return Reading("Source", status["state"], described)
    if state in ("lost", "silent"):
        alert = f"No data from {name}: the source is {state}. {detail}"
        return Reading("Source", state, described, Level.ALARM, alert.strip())
    amplifier = status.get("amplifier") or {}
    if amplifier.get("cms_in_range") is False:
        alert = "The amplifier's CMS is out of range. Check the CMS and DRL electrodes."
        return Reading("Source", "CMS fault", described, Level.ALARM, alert)
    if amplifier.get("battery_low"):
        alert = "The amplifier's battery is low."
        return Reading("Source", "battery low", described, Level.WARNING, alert)
    return Reading("Source", state, described, Level.GOOD if state == "connected" else Level.IDLE)


def _triggers(status: Status) -> Reading:
    age, seconds = status["last_marker_age_s"], status["source"]["seconds"] or 0
    markers = sum(sum(outcomes.values()) for outcomes in status["counts"].values())
    if status["state"] != "running" or status["source"]["state"] != "connected":
        return Reading("Triggers", f"{markers} seen")
    if age is None:
        codes = listing(status["codes_seen"], 6)
        if seconds < SILENT_TRIGGERS_S:
            return Reading("Triggers", "none yet", codes and f"other codes: {codes}")
        why = (
            f"The codes {codes} arrive, but --event selects none." if codes else "Check the cable."
        )
        alert = f"No trigger in {clock_text(seconds)} of signal. {why}"
        return Reading("Triggers", "none yet", codes, Level.WARNING, alert)
    usual = (seconds - age) / max(markers, 1)
    if age > min(max(SILENT_TRIGGERS_S, 3 * usual), 6 * SILENT_TRIGGERS_S):
        alert = f"No trigger for {clock_text(age)}. Is the experiment still running?"
        return Reading("Triggers", "silent", f"for {clock_text(age)}", Level.ALARM, alert)
    return Reading("Triggers", "arriving", f"last {age:.0f} s ago", Level.GOOD)


def _recording(status: Status) -> Reading:
    for key, what in (("recorder", "The recording is"), ("results", "The results are")):
        if status[key]["state"] == "failed":
            detail = status[key].get("detail") or ""
            alert = f"{what} not being saved. {detail}".strip()
            return Reading("Recording", "failed", detail, Level.ALARM, alert)
    finished = status["state"] == "finished"
    if status["recorder"]["state"] == "writing":
        folder = PurePath(status["recorder"]["path"] or "").parent.name
        return Reading("Recording", "saved" if finished else "on", folder, Level.GOOD)
    if status["results"]["state"] == "writing":
        return Reading("Recording", "results only", PurePath(status["results"]["path"] or "").name)
    return Reading("Recording", "off")


def _trials(status: Status) -> Reading:
    tallies = [tally(outcomes) for outcomes in status["counts"].values()]
    accepted, rejected = (sum(pair[part] for pair in tallies) for part in (0, 1))
    level, alert = Level.WARNING if rejected > max(accepted, 4) else Level(accepted > 0), ""
    # A run of release 0.1.0 has neither key.
    if failures := status.get("failures"):
        stages = listing((each["stage"] for each in failures), 3)
        recording = (
            "" if status["recorder"]["state"] != "writing" else " The recording is not affected."
        )
        alert = f"Processing failed ({stages}), so results are incomplete.{recording}"
        level, alert = Level.ALARM, f"{alert} {failures[0]['error']}."
    elif disabled := status.get("disabled_methods"):
        level, alert = Level.WARNING, f"Disabled after an error: {listing(disabled, 3)}."
    return Reading("Trials", f"{accepted} accepted", f"{rejected} rejected", level, alert)


def _channels(status: Status) -> Reading:
    bad, doubtful, total = status["bad"], status["quality"], len(status["channels"])
    if bad:
        return Reading("Channels", f"{len(bad)} bad", listing(bad, 6), Level.WARNING)
    if doubtful:
        return Reading("Channels", f"{len(doubtful)} doubtful", listing(doubtful, 6), Level.WARNING)
    if not status["source"]["seconds"] or status["source"]["state"] in ("lost", "silent"):
        return Reading("Channels", str(total))
    return Reading("Channels", f"{total} good", "", Level.GOOD)


def _response(status: Status) -> Reading:
    """The contrasts if there are any, and else whether there is a response at all."""
    answers = status.get("answers", ())
    # The least precise answer is the one that keeps the subject in the chair.
    worst = max(
        answers, key=lambda each: _rank(each["trials_needed"], each["sme_uv"]), default=None
    )
    precision = precision_text(worst, "µV", brief=True) if worst else ""
    verdicts = {each["name"]: bool(each["decided"]) for each in answers if each["contrast"]}
    if not verdicts:
        detection = _detection(status)
        return replace(detection, detail=precision or detection.detail)
    decided = sum(verdicts.values())
    some = f"{decided} of {len(verdicts)} decided" if decided else "not decided"
    value = "decided" if decided == len(verdicts) else some
    return Reading("Contrast", value, precision, Level(decided > 0))


def _rank(*values: float | None) -> list[float]:
    """What is still unknown comes last."""
    return [math.inf if value is None or math.isnan(value) else value for value in values]


def _detection(status: Status) -> Reading:
    found = {name: n for name, n in status["detected"].items() if n is not None}
    if not found:
        return Reading("Response", "not yet" if status["state"] != "finished" else "not found")
    total = len(status["detected"])
    value = "detected" if len(found) == total else f"in {len(found)} of {total}"
    detail = listing((f"{condition_text(name)} after {n}" for name, n in found.items()), 4)
    return Reading("Response", value, detail, Level.GOOD)


def slow_methods(status: Status) -> list[str]:
    """A run of release 0.1.0 does not list them."""
    return list(
        status["slow_methods"] if "slow_methods" in status else slow_among(status["methods"])
    )


def _title(method: str) -> str:
    return (BUILT_IN[method].title if method in BUILT_IN else "") or method


def _delay(status: Status) -> Reading:
    delays = {name: ms for name, ms in status["delay_ms"].items() if ms is not None}
    slow = {name: delays.pop(name) for name in slow_methods(status) if name in delays}
    if (age_ms := status["source"].get("age_ms") or 0) > _OLD_DATA_MS:
        alert = f"The samples are {age_ms / 1000:.1f} s old when they are processed."
        return Reading("Delay", f"{age_ms / 1000:.1f} s", "age of the data", Level.WARNING, alert)
    if not delays:
        return Reading("Delay", "–")
    worst = max(delays.values())
    value = f"{worst:.1f} ms" if worst < 10 else f"{worst:.0f} ms"
    detail = ", ".join(f"{_title(name)} {ms:.0f} ms" for name, ms in slow.items())
    return Reading("Delay", value, detail, Level.WARNING if worst > 250 else Level.GOOD)


def _slow_lane(status: Status) -> Reading:
    slow = slow_methods(status)
    name = f"{_title(slow[0])} backlog" if len(slow) == 1 else "Backlog"
    if not slow:
        return Reading(name, "off")
    # The slow lane's key has the name that release 0.1.0 gave it.
    backlog, skipped = (status["iica"].get(key) or 0 for key in ("backlog", "skipped"))
    level = Level.WARNING if skipped or backlog > 3 else Level.GOOD
    return Reading(name, str(backlog), f"{skipped} skipped", level)
