"""All that the monitor knows of one run. Its size does not depend on the run's length."""

import threading
import time
from typing import Any

import numpy as np

from rtstpe.model.causes import NO_CONDITION
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.monitor.blinks import Corrections
from rtstpe.monitor.signal_ring import SignalRing
from rtstpe.monitor.spool import MOST_TRIALS, Series, TrialSpool, spool_capacity
from rtstpe.network.wire import Message

_EVENT = np.dtype(
    [
        ("trial", "i8"),
        ("onset_s", "f8"),
        ("condition", "i8"),
        ("accepted", "?"),
        ("rt_ms", "f4"),
        ("blink", "?"),
    ]
)
_DECISION = np.dtype(
    [
        ("trial", "i8"),
        ("threshold", "f8"),
        ("condition", "i8"),
        ("fired", "?"),
        ("late", "?"),
        ("at_ms", "f8"),
    ]
)
Table = np.ndarray[tuple[int], np.dtype[np.void]]
NO_DECISIONS: Table = np.zeros(0, _DECISION)
#: From this many trials on, the view no longer follows the strongest channel from place to place.
_TRIALS_TO_SETTLE = 60


def _table(row: "np.dtype[np.void]") -> Table:
    table = np.zeros(MOST_TRIALS, row)
    table["trial"] = -1
    return table


def _enter(table: Table, trial: int, *values: object) -> None:
    if trial >= table["trial"][trial % len(table)]:
        table[trial % len(table)] = (trial, *values)


def _layout(status: dict[str, Any]) -> EpochLayout:
    keys = ("name", "polarity", "from_ms", "to_ms")
    return EpochLayout(
        tuple(status["channels"]),
        status["sfreq"],
        status["tmin"],
        status["n_times"],
        tuple(Component(**{key: part[key] for key in keys}) for part in status["components"]),
        tuple(place and tuple(place) for place in status["positions"] or ()),
    )


class RunState:
    """The link's threads `apply` messages, while the window reads.

    What the window iterates over is replaced, never changed, so it needs no lock.
    """

    def __init__(self, status: dict[str, Any]) -> None:
        self.id: str = status["run"]
        self.status, self.heard_at = status, time.monotonic()
        self.layout = _layout(status)
        self.capacity = spool_capacity(self.layout)
        self.conditions: tuple[str, ...] = ()
        tables = status["settings"].get("condition", ())
        for name in (*(each["name"] for each in tables), *status["settings"].get("event", ())):
            self._number(name)
        #: The run's site, or else where the response was strongest. None until that is known.
        self.site: str | None = None
        self._site_settled_at: tuple[object, ...] | None = None
        self.signal: SignalRing | None = None
        #: Rows with a ``trial`` of -1 are empty.
        self.events = _table(_EVENT)
        self.decisions: dict[str, Table] = {}
        self.metrics: dict[str, Message] = {}
        self.contrasts: dict[str, Message] = {}
        self.corrections = Corrections()
        self.last_trial = -1
        #: The newest rejection, as its trial and its reason.
        self.rejection = (-1, "")
        #: Why trials cannot be kept, if they cannot.
        self.failure = ""
        self._spools: dict[str, TrialSpool] = {}
        self._version = 0
        self._lock = threading.Lock()
        self._take_status(status)

    def apply(self, message: Message) -> None:
        header, topic = message.header, message.topic
        if topic.startswith(("trial.", "sham.")):
            self._take_trial(message)
            return
        with self._lock:
            if topic == "signal" and message.data is not None:
                if self.signal is None:
                    self.signal = SignalRing(len(self.layout.channels), header["sfreq"])
                    self._version += 1
                self.signal.add(header["start_s"], message.data)
            elif topic == "status":
                self._take_status(header)
            elif topic == "event":
                self._take_event(header)
            elif topic == "decision":
                self._take_decision(header)
            elif topic == "uncorrected":
                self.corrections.take_uncorrected(message)
                self._version += 1
            elif topic == "metrics":
                self._number(header["condition"])
                self.metrics = self._with_newer(self.metrics, header["condition"], message)
            elif topic == "contrast":
                self.contrasts = self._with_newer(self.contrasts, header["contrast"], message)

    def version(self, topics: tuple[str, ...]) -> int:
        """Grows whenever a view of these trial topics may have changed."""
        spools = self._spools
        return self._version + sum(spools[topic].version for topic in topics if topic in spools)

    def series(self, topic: str, channel: int, condition: str | None, last_trial: int) -> Series:
        if topic in self._spools and condition in self.conditions:
            try:
                number = self.conditions.index(condition)
                return self._spools[topic].series(channel, number, last_trial)
            except OSError as error:
                self.failure = str(error)
        return Series.blank(0, self.layout)

    def close(self) -> None:
        for spool in self._spools.values():
            spool.close()

    def _number(self, condition: str) -> int:
        if condition not in self.conditions:
            self.conditions += (condition,)
        return self.conditions.index(condition)

    def _take_status(self, status: dict[str, Any]) -> None:
        # A snapshot may be overtaken by the run's last status.
        if self.status["state"] == "finished" and status["seq"] < 0:
            return
        for condition, outcomes in status["counts"].items():
            if set(outcomes) != {"ignored"} and condition != NO_CONDITION:
                self._number(condition)
        shown = ("state", "quality", "bad", "rules", "sham", "resets_at")
        changed = any(status[key] != self.status[key] for key in shown)
        # Before the first trial, the panels say what has and has not arrived.
        changed |= self.last_trial < 0 and status["codes_seen"] != self.status["codes_seen"]
        changed |= status["source"]["state"] != self.status["source"]["state"]
        if status["resets_at"] != self.status["resets_at"]:
            since = max(status["resets_at"], default=0)
            self.metrics, self.contrasts = (
                {name: each for name, each in held.items() if each.header["trial"] >= since}
                for held in (self.metrics, self.contrasts)
            )
        changed |= self._follow_site(status)
        self.status, self.heard_at = status, time.monotonic()
        self._version += changed

    def _follow_site(self, status: dict[str, Any]) -> bool:
        """Whether it has moved. Once settled, it does so only if the first contrast is decided."""
        before, site = self.site, status.get("site")
        verdict = tuple(bool(each.get("decided")) for each in status.get("answers", ())[:1])
        if site is not None and verdict != self._site_settled_at:
            self.site = site
            accepted = sum(each.get("accepted", 0) for each in status["counts"].values())
            self._site_settled_at = verdict if accepted >= _TRIALS_TO_SETTLE else None
        return self.site != before

    def _take_trial(self, message: Message) -> None:
        try:
            with self._lock:
                condition = self._number(message.header["condition"])
                self.last_trial = max(self.last_trial, message.header["trial"])
                if message.topic == "trial.filtered":
                    self.corrections.take_filtered(message)
                if message.topic not in self._spools:
                    spool = TrialSpool(self.layout, self.capacity)
                    self._spools = {**self._spools, message.topic: spool}
            self._spools[message.topic].add(message, condition)
            self.failure = ""
        except OSError as error:
            self.failure = error.strerror or str(error)

    def _take_event(self, event: dict[str, Any]) -> None:
        if event["outcome"] == "ignored" or not event["condition"]:
            return
        trial, accepted = event["trial"], event["outcome"] == "accepted"
        onset_s = np.nan if event["onset_s"] is None else event["onset_s"]
        rt_ms = np.nan if event.get("rt_ms") is None else event["rt_ms"]
        condition, blink = self._number(event["condition"]), bool(event.get("blink"))
        _enter(self.events, trial, onset_s, condition, accepted, rt_ms, blink)
        if not accepted and trial > self.rejection[0]:
            self.rejection = (trial, event["reason"] or event["outcome"])
            self._version += 1

    def _take_decision(self, decision: dict[str, Any]) -> None:
        rule = decision["rule"]
        if rule not in self.decisions:
            self.decisions = {**self.decisions, rule: _table(_DECISION)}
        threshold = np.nan if decision["threshold"] is None else decision["threshold"]
        condition = self._number(decision["condition"]) if decision["condition"] else -1
        when = decision.get("status") == "late", 1000 * (decision.get("at_s") or np.nan)
        row = threshold, condition, decision["fired"], *when
        _enter(self.decisions[rule], decision["trial"], *row)
        self._version += 1

    def _with_newer(
        self, messages: dict[str, Message], name: str, message: Message
    ) -> dict[str, Message]:
        """A snapshot's message may have been overtaken by a published one."""
        held = messages.get(name)
        if message.header["seq"] < 0 and held and held.header["trial"] > message.header["trial"]:
            return messages
        self._version += 1
        return {**messages, name: message}
