"""A stand-in for the processor, written from docs/messages.md, that sends what a test tells it."""

import json
import threading
import uuid
from collections import Counter, defaultdict

import numpy as np
import zmq

from rtstpe.config.file import settings_values
from rtstpe.config.settings import Settings
from rtstpe.network.wire import Message, control_endpoint, encode
from tests.support.processes import wait_until

SFREQ, TMIN, N_TIMES = 250.0, -0.2, 176
TIMES_MS = 1000 * (TMIN + np.arange(N_TIMES) / SFREQ)
METHODS = ("filtered", "wavelet", "template")


def bump(at_ms):
    return np.exp(-0.5 * ((TIMES_MS - at_ms) / 18) ** 2)


def cap(count):
    """A spiral from the vertex down to the ears."""
    up = 1 - np.arange(count) / max(count, 2)
    turn, out = 2.4 * np.arange(count), np.sqrt(1 - up**2)
    return (0.09 * np.column_stack([out * np.cos(turn), out * np.sin(turn), up])).tolist()


def status_of(channels=16, **changes):
    names = ["Cz", *(f"E{number}" for number in range(1, channels))]
    source = {"name": "Amp", "sfreq": 500, "seconds": 0, "state": "connected", "detail": ""}
    return {
        "state": "running",
        "source": source | {"pausable": True},
        "recorder": {"state": "writing", "path": "study/recording.xdf", "detail": ""},
        "results": {"state": "writing", "path": "study", "detail": ""},
        "channels": names,
        "positions": cap(channels),
        "sfreq": SFREQ,
        "tmin": TMIN,
        "n_times": N_TIMES,
        "methods": METHODS,
        "sham": False,
        "components": [vars(component) for component in Settings().component],
        "rules": [],
        "quality": {},
        "bad": [],
        "amplifier": {},
        "counts": {},
        "detected": {},
        "resets_at": [],
        "codes_seen": {},
        "last_marker_age_s": None,
        "delay_ms": {"filtered": 1.5},
        "iica": {"backlog": 0, "skipped": 0},
        "warnings": [],
        "settings": settings_values(Settings(methods=METHODS)),
    } | changes


class ScriptedRun:
    """While ``muted``, messages are numbered and stored, but lost on the way."""

    def __init__(self, endpoint, channels=16, *, control=True, **status):
        self.endpoint, self.status = endpoint, status_of(channels, **status)
        self.id, self.muted, self.beating = uuid.uuid4().hex, False, True
        self.requests, self.trials, self.metrics = [], defaultdict(list), {}
        self._seq, self._events, self._count, self._samples = Counter(), [], 0, 0
        self._sums, self._random = defaultdict(float), np.random.default_rng(0)
        self._context, self._lock, self._closed = zmq.Context(), threading.RLock(), False
        self._socket, self._control = map(self._context.socket, (zmq.XPUB, zmq.REP))
        self._socket.sndhwm = 0
        self._socket.bind(endpoint)
        if control:
            self._control.bind(control_endpoint(endpoint))
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def wait_for_subscriber(self):
        def subscribed():
            with self._lock:
                return self._socket.poll(0)

        wait_until(subscribed)
        self.change()

    def send(self, topic, header, data=None):
        message = Message(topic, header, data)
        with self._lock:
            frames = encode(message, self.id, self._seq[topic])
            self._seq[topic] += 1
            if not self.muted:
                self._socket.send_multipart(frames)
        return message

    def change(self, **changes):
        with self._lock:
            for key, value in changes.items():
                self.status[key] = self.status[key] | value if key == "source" else value
            self.send("status", self.status)

    def signal(self, seconds, wave=None):
        """``wave`` gives microvolts from seconds."""
        times = (self._samples + np.arange(round(seconds * 125))) / 125
        self._samples += len(times)
        phases = np.arange(len(self.status["channels"]))[:, None]
        data = 10 * np.sin(40 * times + phases) if wave is None else wave(times) + 0 * phases
        self.send("signal", {"sfreq": 125, "start_s": times[0]}, data)
        self.change(source={"seconds": self._samples / 125})

    def event(self, condition="tone", outcome="accepted", reason="", onset_s=None, **more):
        with self._lock:
            header = {"trial": self._count, "condition": condition, "outcome": outcome}
            header |= {"reason": reason, "onset_s": self._count if onset_s is None else onset_s}
            header |= more
            self._count += 1
            self.status["counts"].setdefault(condition, Counter())[outcome] += 1
            self.status["detected"].setdefault(condition, None)
            self.status["last_marker_age_s"] = 0.5
            self._events.append(self.send("event", header))
        return header

    def trial(self, condition="tone", n100=-10.0, latency=100.0, noise=2.0, **event):
        """An N100, and a P200 of 6 uV. Both fade from Cz to a tenth at the last channel."""
        gains = np.linspace(1, 0.1, len(self.status["channels"]))
        clean = gains[:, None] * (n100 * bump(latency) + 6 * bump(200))
        noisy = clean + noise * self._random.standard_normal(clean.shape)
        peaks = {"N100": (n100, latency), "P200": (6, 200)}
        with self._lock:
            header = self.event(condition, **event)
            header = header | {"channels": self.status["channels"], "bad": self.status["bad"]}
            for method in METHODS:
                errors = {"amplitude_se_uv": 2 + 0 * gains, "latency_se_ms": 9 + 0 * gains}
                measures = {
                    name: {"amplitude_uv": size * gains, "latency_ms": time + 0 * gains}
                    | (errors if method == "template" else {})
                    for name, (size, time) in peaks.items()
                }
                header = header | {"warmup": False, "measures": measures}
                data = noisy if method == "filtered" else clean
                self._store(f"trial.{method}", header, data)
                if self.status["sham"]:
                    self._store(f"sham.{method}", header, data - clean)
            self._send_metrics(header, noisy)

    def _store(self, topic, header, data):
        self.trials[topic].append(self.send(topic, header, data.astype(np.float32)))

    def _send_metrics(self, trial, data):
        condition = trial["condition"]
        self._sums[condition] = self._sums[condition] + data
        count = self.status["counts"][condition]["accepted"]
        slopes = {"amplitude_uv_per_trial": -0.25, "amplitude_ci": 0.05}
        slopes |= {"latency_ms_per_trial": None, "latency_ci": None}
        trend = {"N100": {key: [value] * len(data) for key, value in slopes.items()}}
        methods = {method: {"n": count, "trend": trend} for method in METHODS}
        header = {"trial": trial["trial"], "condition": condition, "methods": methods}
        self.metrics[condition] = self.send("metrics", header, self._sums[condition] / count)

    def decide(self, rule, fired, threshold):
        last = self._events[-1].header
        header = {"rule": rule, "trial": last["trial"], "condition": last["condition"]}
        self._events.append(
            self.send("decision", header | {"fired": fired, "threshold": threshold})
        )

    def _serve(self):
        while not self._closed:
            if self._control.poll(50):
                request = json.loads(self._control.recv())
                with self._lock:
                    first, messages = self._answer(request)
                    frames = [part for each in messages for part in encode(each, self.id, -1)]
                self._control.send_multipart([json.dumps({"ok": True, **first}).encode(), *frames])
            elif self.beating:
                self.change()

    def _answer(self, request):
        match request:
            case {"command": "snapshot"}:
                stored = {topic: len(trials) for topic, trials in self.trials.items()}
                status = Message("status", self.status)
                return {"stored": stored}, [status, *self.metrics.values(), *self._events]
            case {"command": "history", "topic": topic, "start": start, "count": count}:
                return {}, self.trials[topic][start : start + min(count, 50)]
            case {"command": "sham", "on": on}:
                self.change(sham=on)
            case {"command": "pause", "on": on}:
                self.change(state="paused" if on else "running")
            case {"command": "bad", "channel": name, "bad": bad}:
                self.change(bad=[name] * bad, quality={name: ["marked"]} if bad else {})
        self.requests.append(request)
        return {}, []

    def close(self):
        self._closed = True
        self._thread.join()
        # With no linger, libzmq aborts if a subscriber leaves while a message is half sent.
        self._context.destroy(linger=2000)
