import numpy as np
import pytest

from rtstpe import InputError
from rtstpe.analysis.back_projection import artifacts
from rtstpe.analysis.k_means import best_clusters, two_stages
from tests.support.known_trials import TIMES, background, bump, epochs_of, findings

NAMES = ("Cz", "Fz", "Pz", "C3", "C4", "Oz")
EARLY, LATE = np.array([[1, 0.9, 0.1, 0.5, 0.4, -0.4], [1, -0.3, 1.2, 0.2, 0.6, 0.8]])
REVERSED = np.arange(60) % 5 == 0


@pytest.fixture(scope="module")
def known():
    signs = np.where(REVERSED, -1, 1)[:, None, None]
    truth = -20 * EARLY[:, None] * bump(100) + 20 * signs * LATE[:, None] * bump(220)
    trials = truth + background(60, 6, 1.0)
    return truth, trials, findings(epochs_of(trials, NAMES), "clusters")


def test_the_components_of_a_trial_sum_to_it_at_the_electrode(known):
    _, trials, found = known
    for trial in (0, 31):
        total = found["waveforms"][found["components"]["trial"] == trial].sum(axis=0)
        assert np.abs(total - trials[trial, 0]).max() < 0.6


def test_known_components_come_back_as_groups_with_their_patterns(known):
    found = known[2]
    for pattern, latency in ((EARLY, 100), (LATE, 220)):
        alike = found["group_patterns"] @ pattern / np.linalg.norm(pattern) > 0.98
        groups = found["groups"][alike & ((found["groups"]["latency_ms"] - latency).abs() < 10)]
        assert groups["components"].sum() >= 50


def test_tallies_and_signed_averages_show_the_reversed_trials(known):
    found = known[2]
    early, late = found["summary"].to_dict("records")
    assert early["difference_uv"] == pytest.approx(-20 * 60, rel=0.15)
    assert late["negative_uv"] == pytest.approx(20 * REVERSED.sum(), rel=0.25)
    assert late["difference_uv"] == pytest.approx(late["positive_uv"] - late["negative_uv"])
    positive, negative = found["signed_averages"][1][:, np.abs(TIMES - 0.22).argmin()]
    assert positive > 15 and negative < 0


def test_rebuilt_trials_hold_the_response(known):
    truth, _, found = known
    assert np.corrcoef(found["trials"].ravel(), truth.ravel())[0, 1] > 0.9


def test_each_rejection_catches_its_own_kind():
    waveforms = bump(np.linspace(50, 300, 40))
    waveforms[3] = np.sin(2 * np.pi * 40 * TIMES)
    waveforms[7] *= 30
    noisy, large = artifacts(waveforms, np.ones(40, bool))
    assert np.flatnonzero(noisy).tolist() == [3] and np.flatnonzero(large).tolist() == [7]


@pytest.mark.parametrize("k", [2, 5])
def test_davies_bouldin_finds_the_number_of_clusters(k):
    centres = np.repeat(np.eye(5)[:k] * 10, 30, axis=0)
    labels = best_clusters(centres + np.random.default_rng(0).normal(size=centres.shape), 0)
    assert np.bincount(labels).tolist() == [30] * k


def test_the_second_stage_splits_a_cluster_by_pattern_alone():
    rng = np.random.default_rng(0)
    latencies = np.repeat([300.0, 100.0], 40) + rng.normal(size=80)
    peaks = np.repeat([20.0, 5.0], 40) * rng.choice([-1, 1], 80) + rng.normal(0, 0.1, 80)
    kinds = np.tile([0, 0, 0, 1], 20)
    patterns = np.eye(4)[kinds] + rng.normal(0, 0.01, (80, 4))
    clusters, groups = two_stages(peaks, latencies, patterns, 0)
    assert clusters.tolist() == [2] * 40 + [1] * 40
    assert np.array_equal(groups, kinds + 1)


def test_too_few_channels_are_refused():
    with pytest.raises(InputError, match="needs 4 good channels to unmix, and there are 2"):
        findings(epochs_of(background(20, 2), NAMES[:2]), "clusters")
