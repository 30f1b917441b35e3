"""Selective, latency-corrected, partial and random averages."""

import numpy as np
import pytest

from tests.support.known_trials import background, bump, epochs_of, findings


def test_latency_correction_restores_a_jittered_peak():
    latencies = np.random.default_rng(0).uniform(80, 120, 60)
    trials = background(60, 1, 0.5) - 10 * bump(latencies, 12)[:, None]
    found = findings(epochs_of(trials), "selective")
    peaks = found["summary"].set_index("average")["peak_uv"]
    assert peaks["filtered"] > -7.5
    assert peaks["latency-corrected"] == pytest.approx(-10, abs=1)
    assert np.corrcoef(found["selection"]["shift_ms"], latencies)[0, 1] < -0.98


def test_selection_drops_the_trials_without_a_response():
    present = np.arange(60) % 3 > 0
    trials = background(60, 1, 1.0) - 10 * present[:, None, None] * bump(100)
    found = findings(epochs_of(trials), "selective")
    assert (found["selection"]["selected"] == present).mean() > 0.9
    peaks = found["summary"].set_index("average")["peak_uv"]
    assert peaks["selective"] == pytest.approx(-10, abs=1.5)


def test_the_control_makes_as_large_a_peak_as_trials_of_pure_noise():
    found = findings(epochs_of(background(400, 1, 10.0)), "selective")
    summary = found["summary"].set_index("average")
    corrected = summary.loc["latency-corrected"]
    assert corrected["peak_uv"] < -5 < summary.loc["filtered", "peak_uv"]
    assert corrected["control_peak_uv"] == pytest.approx(corrected["peak_uv"], rel=0.6)
    assert "IAAFT" in found["control"]


def test_trials_of_reversed_phase_are_split_off():
    signs = np.where(np.arange(60) % 4 == 0, -1, 1)
    trials = background(60, 1, 1.0) - 10 * signs[:, None, None] * bump(100)
    found = findings(epochs_of(trials), "phase")
    assert np.array_equal(found["split"]["in_phase"], signs > 0)
    assert found["channels"]["in_phase_share"][0] == 0.75
    assert found["in_phase_average"].min() < -8 and found["out_of_phase_average"].max() > 8


def test_noise_is_in_phase_as_often_as_its_control():
    summary = findings(epochs_of(background(400, 1)), "phase", iica_passes=1)["summary"]
    shares = summary.query("method == 'filtered'")["in_phase_share"]
    assert shares.tolist() == pytest.approx([0.53, 0.53], abs=0.06)


def test_subaverages_spread_as_sampling_theory_says():
    sizes = np.random.default_rng(0).normal(20, 4, 400)
    found = findings(epochs_of(-sizes[:, None, None] * bump(100)), "subaverages")
    n100 = found["summary"].iloc[0]
    assert found["averages"].shape == (10, 175)
    assert n100["mean_uv"] == pytest.approx(-20, abs=0.7)
    assert n100["sd_uv"] == pytest.approx(4 / np.sqrt(40), rel=0.6)
