"""Publishes a run's results, and keeps what a monitor that connects later needs."""

import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import chain

from rtstpe.core.engine import Core
from rtstpe.methods.registry import slow_among
from rtstpe.model.results import (
    FILTERED,
    Decision,
    EarlyEstimate,
    FastLaneDone,
    MetricsChanged,
    Outcome,
    Result,
    Score,
    Skipped,
    Trial,
    Uncorrected,
    early_topic,
    trial_topic,
)
from rtstpe.network.decision_markers import DecisionMarkers
from rtstpe.network.messages import (
    contrast_message,
    early_message,
    metrics_message,
    plain_message,
    trial_message,
    uncorrected_message,
)
from rtstpe.network.publisher import Publisher
from rtstpe.network.wire import Message
from rtstpe.statistics.contrast import RunningContrast

#: Events and decisions kept for a snapshot. The files have them all.
_HISTORY_LENGTH = 20_000
#: Pauses in which ZMQ's thread can send. See `Publisher.pause_for_delivery`.
_BETWEEN_METHODS_S = 0.0002
_BEFORE_LEARNING_S = 0.001


class Broadcast:
    def __init__(self, core: Core, publisher: Publisher, markers: DecisionMarkers | None) -> None:
        #: When the item now being processed came, or would have come had it not been held up.
        self.received_at = 0.0
        self.delay_ms: dict[str, float] = {}
        self._core, self._publisher, self._markers = core, publisher, markers
        self._slow = slow_among(core.settings.methods)
        #: (Slow method, trial) -> when the trial's last sample arrived.
        self._awaited: dict[tuple[str, int], float] = {}
        self._previous_method, self._has_decided, self._newest_trial = "", False, -1
        self._metrics: dict[str, MetricsChanged] = {}
        #: The newest trial of each contrast, and its number of trials then.
        self._contrasts: dict[RunningContrast, tuple[int, int]] = {}
        self._history: deque[Outcome | Decision] = deque(maxlen=_HISTORY_LENGTH)
        self._signal_sent = 0

    def publish(self, result: Result) -> None:
        send = self._publisher.send
        if isinstance(result, Trial):
            send(trial_topic(result.method, result.sham), partial(trial_message, result))
            if not result.sham:
                self._note_delay(result)
                # The first method after the filter is the one that closed loops wait for.
                if self._previous_method == FILTERED:
                    self._publisher.pause_for_delivery(_BETWEEN_METHODS_S)
                self._previous_method = result.method
                if result.method == FILTERED:
                    self._newest_trial = result.trial
        elif isinstance(result, Outcome | Decision | Score):
            message = plain_message(result)
            send(message.topic, lambda: message)
            self._has_decided = isinstance(result, Decision)
            if isinstance(result, Decision) and self._markers:
                self._markers.send(result)
            if not isinstance(result, Score):
                self._history.append(result)
        elif isinstance(result, EarlyEstimate):
            if self._has_decided:
                self._has_decided = False
                self._publisher.pause_for_delivery(_BETWEEN_METHODS_S)
            send(early_topic(result.method), partial(early_message, result))
        elif isinstance(result, Uncorrected):
            send("uncorrected", partial(uncorrected_message, result, self._core.layout))
        elif isinstance(result, FastLaneDone):
            self._publisher.pause_for_delivery(_BEFORE_LEARNING_S)
        elif isinstance(result, MetricsChanged):
            self._metrics[result.condition] = result
            send("metrics", partial(self._metrics_message, result))
            for contrast in self._core.answers.contrasts:
                # A slow method's trial changes the metrics, but no contrast.
                if (count := sum(contrast.trials)) > self._contrasts.get(contrast, (0, 0))[1]:
                    self._contrasts[contrast] = self._newest_trial, count
                    send("contrast", partial(self._contrast_message, contrast))
        elif isinstance(result, Skipped) and not result.sham:
            self._awaited.pop((result.method, result.trial), None)

    def dry_run(self, result: Result) -> None:
        """All of `publish` but the sending. See `Core.dry_run`."""
        if isinstance(result, Trial):
            self._publisher.dry_run(
                trial_topic(result.method, sham=False), partial(trial_message, result)
            )
        elif isinstance(result, Outcome | Decision):
            message = plain_message(result)
            self._publisher.dry_run(message.topic, lambda: message)

    def publish_signal(self) -> None:
        if self._core.n_samples > self._signal_sent:
            since, self._signal_sent = self._signal_sent, self._core.n_samples
            self._publisher.send("signal", partial(self._signal_message, since))

    def forget_metrics(self) -> None:
        self._metrics.clear()
        self._contrasts.clear()

    def snapshot(self) -> Iterator[Message]:
        """The metrics, contrasts, events and decisions so far. Another thread may encode them."""
        metrics = [self._metrics_message(each) for each in self._metrics.values()]
        contrasts = [self._contrast_message(each) for each in self._contrasts]
        return chain(metrics, contrasts, map(plain_message, list(self._history)))

    def _metrics_message(self, changed: MetricsChanged) -> Message:
        metrics = self._core.metrics(changed.trial, changed.condition)
        return metrics_message(metrics, self._core.layout, self.delay_ms)

    def _contrast_message(self, contrast: RunningContrast) -> Message:
        return contrast_message(self._contrasts[contrast][0], contrast.report(), self._core.layout)

    def _signal_message(self, since: int) -> Message:
        data, sfreq, start_s, self._signal_sent = self._core.recent_signal(since)
        header = {"sfreq": sfreq, "channels": self._core.layout.channels, "start_s": start_s}
        return Message("signal", header, data)

    def _note_delay(self, trial: Trial) -> None:
        if trial.method == FILTERED:
            self._awaited |= {(name, trial.trial): self.received_at for name in self._slow}
        received_at = self._awaited.pop((trial.method, trial.trial), self.received_at)
        self.delay_ms[trial.method] = round((time.perf_counter() - received_at) * 1000, 3)
