"""Results as the messages of docs/messages.md."""

from typing import Any

from rtstpe.model.averages import Difference
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import (
    FLAG_NAMES,
    Decision,
    EarlyEstimate,
    Metrics,
    Outcome,
    Score,
    Trial,
    Uncorrected,
    early_topic,
    trial_topic,
)
from rtstpe.network.wire import Message

_TOPICS = {Outcome: "event", Score: "score", Decision: "decision"}


def plain_message(result: Outcome | Score | Decision) -> Message:
    return Message(_TOPICS[type(result)], vars(result))


def trial_message(trial: Trial) -> Message:
    header = _trial_header(trial) | {"in_phase": trial.in_phase}
    return Message(trial_topic(trial.method, trial.sham), header, trial.data)


def early_message(estimate: EarlyEstimate) -> Message:
    header = _trial_header(estimate) | {"in_phase": None, "at_s": estimate.at_s}
    return Message(early_topic(estimate.method), header)


def _trial_header(trial: Trial | EarlyEstimate) -> dict[str, Any]:
    measures = {name: rows for name, rows in vars(trial.measures).items() if rows is not None}
    if "flag" in measures:
        measures["flag"] = FLAG_NAMES[measures["flag"]].tolist()
    return {
        "trial": trial.trial,
        "condition": trial.condition,
        "method": trial.method,
        "onset": trial.onset,
        "onset_s": trial.onset_s,
        "sfreq": trial.sfreq,
        "tmin": trial.tmin,
        "channels": trial.channels,
        "warmup": trial.warmup,
        "bad": trial.bad,
        "measures": {
            component: {name: rows[at] for name, rows in measures.items()}
            for at, component in enumerate(trial.components)
        },
    }


def uncorrected_message(result: Uncorrected, layout: EpochLayout) -> Message:
    header = {key: getattr(result.outcome, key) for key in ("trial", "condition", "blink")}
    header |= {"sfreq": layout.sfreq, "tmin": layout.tmin, "channels": layout.channels}
    return Message("uncorrected", header, result.data)


def metrics_message(metrics: Metrics, layout: EpochLayout, delay_ms: dict[str, float]) -> Message:
    header: dict[str, Any] = {
        "trial": metrics.trial,
        "condition": metrics.condition,
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "channels": layout.channels,
        "delay_ms": dict(delay_ms),
    }
    return Message("metrics", header | metrics.statistics, metrics.average)


def contrast_message(trial: int, difference: Difference, layout: EpochLayout) -> Message:
    header = {
        "trial": trial,
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "channels": layout.channels,
    }
    return Message("contrast", header | difference.statistics, difference.wave)
