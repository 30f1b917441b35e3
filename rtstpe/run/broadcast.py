"""Publishes a run's results, and remembers what a late joiner needs."""

import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import chain

from rtstpe.outputs.decision_markers import DecisionMarkers
from rtstpe.outputs.messages import metrics_message, plain_message, trial_message
from rtstpe.outputs.publisher import Publisher
from rtstpe.outputs.wire import Message
from rtstpe.processor import Core
from rtstpe.results import Decision, Metrics, Outcome, Result, Score, Skipped, Trial, trial_topic

#: Events and decisions kept for a snapshot. The files have them all.
_REMEMBERED = 20_000
_BETWEEN_METHODS_S = 0.0002
_BEFORE_LEARNING_S = 0.001


class Broadcast:
    def __init__(self, core: Core, publisher: Publisher, markers: DecisionMarkers | None) -> None:
        #: When the item now being processed came from the source.
        self.received_at = 0.0
        self.delay_ms: dict[str, float] = {}
        self._core, self._publisher, self._markers = core, publisher, markers
        self._awaiting_iica: dict[int, float] = {}
        self._metrics: dict[str, Metrics] = {}
        self._history: deque[Outcome | Decision] = deque(maxlen=_REMEMBERED)
        self._signal_sent = 0
        core.pipeline.before_learning = partial(publisher.let_out, _BEFORE_LEARNING_S)

    def publish(self, result: Result) -> None:
        send = self._publisher.send
        if isinstance(result, Trial):
            send(trial_topic(result.method, result.sham), partial(trial_message, result))
            if not result.sham:
                self._note_delay(result)
                if result.method == "wavelet":
                    self._publisher.let_out(_BETWEEN_METHODS_S)
        elif isinstance(result, Outcome | Decision | Score):
            message = plain_message(result)
            send(message.topic, lambda: message)
            if isinstance(result, Decision) and self._markers:
                self._markers.send(result)
            if not isinstance(result, Score):
                self._history.append(result)
        elif isinstance(result, Metrics):
            self._metrics[result.condition] = result
            send("metrics", partial(metrics_message, result, self._core.layout, self.delay_ms))
        elif isinstance(result, Skipped):
            self._awaiting_iica.pop(result.trial, None)

    def publish_signal(self) -> None:
        buffer = self._core.front.buffer
        if buffer.count > self._signal_sent:
            since, self._signal_sent = self._signal_sent, buffer.count
            self._publisher.send("signal", partial(self._signal_message, since))

    def forget_metrics(self) -> None:
        self._metrics.clear()

    def snapshot(self) -> Iterator[Message]:
        """As things stand now, though the messages may be built later, on another thread."""
        layout, delay_ms = self._core.layout, dict(self.delay_ms)
        metrics = (metrics_message(each, layout, delay_ms) for each in list(self._metrics.values()))
        return chain(metrics, map(plain_message, list(self._history)))

    def _signal_message(self, since: int) -> Message:
        data, sfreq, start_s, self._signal_sent = self._core.front.recent_signal(since)
        header = {"sfreq": sfreq, "channels": self._core.layout.channels, "start_s": start_s}
        return Message("signal", header, data)

    def _note_delay(self, trial: Trial) -> None:
        received_at = self.received_at
        if trial.method == "iica":
            received_at = self._awaiting_iica.pop(trial.trial)
        elif "iica" in self._core.settings.methods:
            self._awaiting_iica[trial.trial] = received_at
        self.delay_ms[trial.method] = round((time.perf_counter() - received_at) * 1000, 3)
