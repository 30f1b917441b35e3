import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rtstpe.statistics.target_score import WARMUP_TRIALS, TargetScorer
from tests.support.known_responses import coloured_noise, layout_of, wave


def oddball(channels, count, size_uv):
    layout, rng = layout_of(channels), np.random.default_rng(0)
    targets = rng.random(count) < 0.25
    response = rng.uniform(0, 1, (channels, 1)) * wave(layout, (size_uv, 330, 45))
    shared = 3 * rng.normal(size=(channels, 1)) * coloured_noise(rng, layout_of(), count)
    trials = shared + coloured_noise(rng, layout, count) + targets[:, None, None] * response
    return layout, trials.astype(np.float32), targets


def scored(layout, trials, targets, good=None):
    scorer, scores = TargetScorer(layout), []
    good = np.ones(trials.shape[:2], bool) if good is None else good
    for trial, target, usable in zip(trials, targets, good, strict=True):
        scores.append(scorer.score(trial, usable))
        scorer.learn(trial, usable, target, scores[-1])
    return scorer, np.array(scores, float)


@pytest.mark.parametrize(("channels", "size_uv"), [(1, 12.0), (8, 1.8), (128, 0.7)])
def test_targets_score_higher_and_the_auc_is_scikit_learns(channels, size_uv):
    layout, trials, targets = oddball(channels, 250, size_uv)
    scorer, scores = scored(layout, trials, targets)
    known = np.isfinite(scores)
    assert scorer.auc == pytest.approx(roc_auc_score(targets[known], scores[known]), abs=1e-3)
    assert roc_auc_score(targets[120:], scores[120:]) > 0.9
    assert np.mean((scores > 0)[120:] == targets[120:]) > 0.8


def test_unrelated_labels_score_at_chance():
    layout, trials, targets = oddball(8, 700, 3.0)
    scorer, _ = scored(layout, trials, np.random.default_rng(1).permutation(targets))
    assert scorer.auc == pytest.approx(0.5, abs=0.07)


def test_scores_begin_once_both_classes_have_been_seen():
    layout, trials, _ = oddball(2, 30, 3.0)
    scorer, scores = scored(layout, trials, np.arange(30) >= 20)
    assert np.isnan(scores).sum() == 20 + WARMUP_TRIALS
    assert scorer.auc is None


def test_a_channel_that_goes_bad_does_not_spoil_the_cancelling_of_noise():
    layout, trials, targets = oddball(8, 350, 2.0)
    good = np.ones((350, 8), bool)
    good[200:280, 3] = False
    _, scores = scored(layout, np.where(good[..., None], trials, np.float32(300)), targets, good)
    for part in (slice(200, 280), slice(280, None)):
        assert roc_auc_score(targets[part], scores[part]) > 0.9
