"""Signals whose every response is known, and a way to play them through the processor."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from rtstpe import Channel, Chunk, Decision, Outcome, Settings, StreamInfo, Trial
from rtstpe.core.batch import core_for
from rtstpe.core.slow_work import InlineLane, drive
from rtstpe.model.items import Notice
from rtstpe.model.results import FastLaneDone, MetricsChanged


def stream(n_channels=2, sfreq=1000.0, trigger=False, **more):
    names = ["Cz", "Pz", "Fz", "Oz", *(f"E{n}" for n in range(5, n_channels + 1))][:n_channels]
    channels = [Channel(name) for name in names] + [Channel("Trig", "trigger")] * trigger
    trigger_channel = "Trig" if trigger else None
    return StreamInfo(
        sfreq=sfreq, channels=tuple(channels), trigger_channel=trigger_channel, **more
    )


def recording(info, seconds, onsets, *, noise=0.05, amplitude=-10.0, codes=1, seed=0):
    """White noise, with a bump 100 ms after each onset (a sample), and any trigger's pulses."""
    sfreq, n_eeg = info.sfreq, sum(channel.kind == "eeg" for channel in info.channels)
    data = np.zeros((round(seconds * sfreq), len(info.channels)), np.float32)
    data[:, :n_eeg] = np.random.default_rng(seed).normal(0, noise, (len(data), n_eeg))
    bump = np.exp(-0.5 * ((np.arange(round(0.2 * sfreq)) / sfreq - 0.1) / 0.02) ** 2)
    each = (np.broadcast_to(values, len(onsets)) for values in (amplitude, codes))
    for onset, size, code in zip(onsets, *each, strict=True):
        span = data[onset : onset + len(bump), :n_eeg]
        span += (size * bump[: len(span), None]).astype(np.float32)
        data[onset : onset + 3, n_eeg:] = code
    return data


def chunks(data, stamps, size=32):
    return [Chunk(data[at : at + size], stamps[at : at + size]) for at in range(0, len(data), size)]


def regular(info, data, size=32):
    return chunks(data, np.arange(len(data)) / info.sfreq, size)


def interleaved(signal, arrivals):
    """Chunks with other items among them. ``arrivals`` holds (samples before it, item)."""
    waiting, items, sent = sorted(arrivals, key=lambda pair: pair[0]), [], 0
    for chunk in signal:
        while waiting and waiting[0][0] <= sent:
            items.append(waiting.pop(0)[1])
        items.append(chunk)
        sent += len(chunk.stamps)
    return items + [item for _, item in waiting]


@dataclass
class Played:
    results: list
    summary: dict
    #: What each ``metrics`` message would have carried.
    metrics: list
    final_averages: object = None

    def of(self, kind):
        return [result for result in self.results if isinstance(result, kind)]

    def trials(self, method="filtered", sham=False):
        return [t for t in self.of(Trial) if t.method == method and t.sham == sham]

    @property
    def outcomes(self):
        return [each.outcome for each in sorted(self.of(Outcome), key=lambda each: each.trial)]

    @property
    def decisions(self):
        return self.of(Decision)

    @property
    def warnings(self):
        return " ".join(notice.text for notice in self.of(Notice))

    @property
    def latency_errors_ms(self):
        """How far each accepted trial's bump is from 100 ms, on the first channel."""
        return np.array([trial.measures.latency_ms[0, 0] - 100 for trial in self.trials()])


def play(info, items, **settings):
    core, results, metrics = core_for(info, Settings(**{"methods": (), **settings})), [], []
    steps = chain((step for item in items for step in core.step(item)), core.end())
    for result in drive(steps, core, InlineLane()):
        if isinstance(result, MetricsChanged):
            metrics.append(core.metrics(result.trial, result.condition))
        elif not isinstance(result, FastLaneDone):
            results.append(result)
    return Played(results, core.summary(), metrics, core.final_averages)
