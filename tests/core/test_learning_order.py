"""The methods put off learning from an epoch while an early estimate is about to fall due."""

import numpy as np
import pytest

from rtstpe import EarlyEstimate, Outcome, Processor, Settings, Trial
from rtstpe.methods.template.estimator import TemplateEstimator
from rtstpe.model.items import Break, Change
from tests.support import early as given
from tests.support.early import MARKED, WIRED, as_bytes
from tests.support.synthetic import interleaved, play, recording, regular

#: An epoch's last sample from its onset.
END = 125
ONE = {"methods": "template", "early": 0.2}


def learned_at(monkeypatch, info, items, **settings):
    """The sample with which `template` learned from each epoch, from that epoch's onset."""
    processor, sent, learned = Processor(info, Settings(**settings)), [-1], []
    monkeypatch.setattr(TemplateEstimator, "learn", lambda *_: learned.append(sent[0]))
    for item in items:
        sent[0] += len(getattr(item, "stamps", ()))
        processor.push(item)
    return learned


@pytest.mark.parametrize(
    ("spacing", "early", "wait"),
    [
        (75, 0.2, 0),
        (76, 0.2, 1),
        (83, 0.2, 8),
        (100, 0.2, 25),
        (101, 0.2, 0),
        (83, (0.15, 0.2, 0.24, 0.3), 18),
        (83, (), 0),
    ],
)
def test_learning_follows_the_last_estimate_that_is_due_within_100_ms(
    monkeypatch, spacing, early, wait
):
    items = given.signal([-10.0] * 3, 1, spacing=spacing)
    learned = learned_at(monkeypatch, WIRED, items, methods="template", early=early)
    assert (learned - given.onsets(3, spacing)).tolist() == [END + wait, END + wait, END]


@pytest.mark.parametrize(("lag", "wait"), [(-20, 8), (42, 8), (43, 0)])
def test_only_a_marker_that_has_come_is_waited_for(monkeypatch, lag, wait):
    signal = regular(MARKED, given.samples([-10.0] * 2, MARKED), 1)
    learned = learned_at(monkeypatch, MARKED, interleaved(signal, given.markers(2, lag)), **ONE)
    assert learned[0] == given.onsets(1)[0] + END + wait


def test_a_break_ends_the_wait(monkeypatch):
    end = given.onsets(1)[0] + END
    items = [*given.signal([-10.0] * 2, 1)[: end + 3], Break("unplugged")]
    assert learned_at(monkeypatch, WIRED, items, **ONE) == [end + 2]


@pytest.mark.parametrize("seed", range(3))
def test_uneven_intervals_give_the_same_results_in_chunks_of_any_size(seed):
    rng = np.random.default_rng(seed)
    onsets = 250 + np.cumsum(rng.integers(15, 130, 40))
    samples = recording(WIRED, onsets[-1] / 250 + 1, onsets, noise=1.0, seed=seed)
    samples[rng.integers(len(samples), size=3), 0] += 5000
    runs = [
        play(WIRED, regular(WIRED, samples, size), methods="template", early=(0.16, 0.2))
        for size in (1, 37, 10_000)
    ]
    first, *others = (
        [as_bytes(each) for each in run.of(Outcome | Trial | EarlyEstimate)] for run in runs
    )
    assert all(other == first for other in others)
    assert {each.outcome for each in runs[0].of(Outcome)} == {"accepted", "artifact"}
    assert runs[0].summary == play(WIRED, regular(WIRED, samples), methods="template").summary


@pytest.mark.parametrize("goal", [{}, {"stop_on_detection": True}])
def test_a_reset_or_a_goal_during_the_wait_acts_as_without_early_estimates(goal):
    during = given.onsets(5)[-1] + END + 4
    items = interleaved(given.signal(given.varied(40), 1), [(during, Change("reset"))])
    waiting, plain = (
        play(WIRED, items, **ONE, **goal),
        play(WIRED, items, methods="template", **goal),
    )
    assert list(map(as_bytes, waiting.of(Trial))) == list(map(as_bytes, plain.of(Trial)))
    assert waiting.summary == plain.summary
    assert bool(waiting.summary["stopped_because"]) == bool(goal)
