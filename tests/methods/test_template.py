from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pytest

from rtstpe import Marker, Processor, Trial, open_source
from rtstpe.config.settings import Settings
from rtstpe.methods.template.estimator import TemplateEstimator
from rtstpe.methods.template.response_model import WARMUP_TRIALS, neighbours
from rtstpe.statistics.trend import RunningTrend
from tests.support.known_responses import (
    N100,
    P200,
    coloured_noise,
    correlation,
    known_trials,
    layout_of,
    run_method,
    stacked,
    wave,
)

pytestmark = pytest.mark.filterwarnings("error")


def fitted(layout, trials, first=60, settings=None):
    return run_method(TemplateEstimator(layout, settings or Settings()), trials)[first:]


@pytest.mark.parametrize("noise_uv", [1.0, 3.5])
def test_amplitudes_are_not_shrunk_and_errors_cover_the_truth(noise_uv):
    layout = layout_of(12)
    known = known_trials(layout, 260, noise_uv)
    estimates = fitted(layout, known.trials)
    # These waves move as one. The latency's error also allows for their moving apart.
    for field, error, most in (
        ("amplitude_uv", "amplitude_se_uv", 0.985),
        ("latency_ms", "latency_se_ms", 0.99),
    ):
        missed = stacked(estimates, field) - getattr(known, field)[60:, :, None]
        assert 0.9 < np.mean(np.abs(missed) < 1.96 * stacked(estimates, error)) < most
    amplitudes = stacked(estimates, "amplitude_uv").mean(axis=2)
    for found, true in zip(amplitudes.T, known.amplitude_uv[60:].T, strict=True):
        assert np.polyfit(true, found, 1)[0] == pytest.approx(1, abs=0.15)
        assert found.mean() == pytest.approx(true.mean(), rel=0.1)


def test_the_waveform_is_closer_to_the_truth_than_the_trial_and_the_average():
    layout = layout_of()
    known = known_trials(layout, 200, 1.5)
    errors = [
        np.std(guess - known.clean[60:])
        for guess in (
            np.stack([each.data for each in fitted(layout, known.trials)]),
            known.trials[60:],
            known.trials.mean(axis=0),
        )
    ]
    assert errors[0] < 0.7 * min(errors[1:])


def test_noise_free_trials_give_their_own_peaks():
    layout = layout_of()
    known = known_trials(layout, 150, 0.0)
    estimates = fitted(layout, known.trials, 80)
    amplitudes, latencies = (stacked(estimates, f)[..., 0] for f in ("amplitude_uv", "latency_ms"))
    np.testing.assert_allclose(amplitudes, known.amplitude_uv[80:], atol=0.35)
    large = known.amplitude_uv[80:, 0] < -2
    np.testing.assert_allclose(latencies[large], known.latency_ms[80:][large], atol=2)


def test_identical_trials_give_their_peaks_from_the_end_of_the_warm_up():
    layout = layout_of()
    trials = np.tile(wave(layout, N100) + wave(layout, P200), (40, 1, 1)).astype(np.float32)
    estimates = fitted(layout, trials, WARMUP_TRIALS)
    assert np.abs(stacked(estimates, "amplitude_uv")[..., 0] - [-6, 5]).max() < 0.5
    assert np.abs(stacked(estimates, "latency_ms")[..., 0] - [100, 190]).max() < 1.5
    assert np.abs(stacked(estimates, "amplitude_uv")[-1, :, 0] - [-6, 5]).max() < 0.15


def test_components_that_vary_apart_are_told_apart():
    layout = layout_of()
    known = known_trials(layout, 300, 0.5, apart=True)
    estimates = fitted(layout, known.trials, 100)
    for field, least in (("amplitude_uv", 0.93), ("latency_ms", 0.8)):
        found, true = stacked(estimates, field)[..., 0], getattr(known, field)[100:]
        for part in range(2):
            assert correlation(found[:, part], true[:, part]) > least
            assert abs(correlation(found[:, part], true[:, 1 - part])) < 0.35


def test_noise_alone_builds_no_response():
    layout = layout_of(12)
    noise = 4 * coloured_noise(np.random.default_rng(1), layout, 300).astype(np.float32)
    estimates = fitted(layout, noise, 200)
    amplitudes = stacked(estimates, "amplitude_uv")
    assert np.abs(amplitudes.mean(axis=0)).mean() < 0.5
    assert np.mean(np.abs(amplitudes) < 1.96 * stacked(estimates, "amplitude_se_uv")) > 0.9
    assert np.median(stacked(estimates, "latency_se_ms")) > 8


def test_a_noisy_trial_gets_a_larger_error():
    layout = layout_of()
    method = TemplateEstimator(layout, Settings())
    known = known_trials(layout, 100, 2.0)
    run_method(method, known.trials)
    noise, good = known.trials[-1] - known.clean[-1], np.ones(1, bool)
    quiet, loud = (
        method.apply((known.clean[-1] + level * noise).astype(np.float32), good).measures
        for level in (1, 4)
    )
    assert (loud.amplitude_se_uv > 2 * quiet.amplitude_se_uv).all()


def test_a_window_follows_a_response_that_moves():
    layout = layout_of()
    early = known_trials(layout, 150, 1.0, shapes=[(-6, 70, 12), P200])
    late = known_trials(layout, 100, 1.0, shapes=[(-3, 125, 12), P200], seed=1)
    estimates = fitted(layout, np.vstack([early.trials, late.trials]), 210, Settings(window=40))
    assert np.median(stacked(estimates, "latency_ms")[:, 0]) == pytest.approx(125, abs=4)
    assert stacked(estimates, "amplitude_uv")[:, 0].mean() == pytest.approx(-3, abs=0.6)


def trend_of(layout, trials, window=None):
    method, good = TemplateEstimator(layout, Settings(window=window)), np.ones(len(trials[0]), bool)
    trend = RunningTrend(method.trend_values.shape, window)
    for number, trial in enumerate(trials):
        method.learn(trial, good)
        trend.add(number, method.trend_values)
    return trend.slope()


@pytest.mark.parametrize("window", [None, 60])
def test_learning_a_weak_response_is_not_taken_for_a_trend(window):
    layout = layout_of(60)
    trials = 5 * coloured_noise(np.random.default_rng(0), layout, 150)
    trials += wave(layout, N100) + wave(layout, P200)
    slope, half_width = trend_of(layout, trials.astype(np.float32), window)
    assert (np.mean(np.abs(slope) > half_width, axis=(1, 2)) < 0.12).all()


def test_the_trend_of_one_component_is_its_own_and_is_not_shrunk():
    layout, numbers = layout_of(30), np.arange(200)
    first = (1.2 - 0.003 * numbers)[:, None] * wave(layout, N100, 0.05 * numbers)
    trials = 2.5 * coloured_noise(np.random.default_rng(0), layout, 200)
    trials += (first + wave(layout, P200))[:, None]
    amplitude, latency = trend_of(layout, trials.astype(np.float32))[0].mean(axis=2)
    np.testing.assert_allclose(amplitude, [0.018, 0], atol=0.004)
    np.testing.assert_allclose(latency, [0.05, 0], atol=0.015)


def test_a_channel_gives_the_same_alone_and_among_others():
    many = layout_of(5)
    trials = known_trials(many, 50, 2.0).trials
    among, alone = fitted(many, trials, 20), fitted(layout_of(1), trials[:, :1].copy(), 20)
    for field in ("amplitude_uv", "latency_ms"):
        np.testing.assert_allclose(stacked(among, field)[..., :1], stacked(alone, field), atol=0.02)


def test_bad_channels_pass_through_and_teach_nothing():
    layout = layout_of(3)
    trials = known_trials(layout, 70, 1.0).trials
    good = np.ones((70, 3), bool)
    good[30:40, 1] = good[:35, 2] = False
    spoiled = np.where(good[..., None], trials, 900 * trials)
    first, second = (
        run_method(TemplateEstimator(layout, Settings()), t, good) for t in (trials, spoiled)
    )
    np.testing.assert_array_equal(second[35].data[1], spoiled[35, 1])
    amplitudes = stacked(second[WARMUP_TRIALS:], "amplitude_uv")
    np.testing.assert_array_equal(amplitudes, stacked(first[WARMUP_TRIALS:], "amplitude_uv"))
    assert np.isnan(amplitudes[:, 0][~good[WARMUP_TRIALS:]]).all()
    assert np.isfinite(amplitudes[-20:]).all()


def test_a_flat_channel_has_no_measures():
    layout = layout_of(2)
    trials = known_trials(layout, 30, 1.0).trials
    trials[:, 1] = 0
    last = fitted(layout, trials, -1)[0]
    assert np.isfinite(last.measures.latency_ms[:, 0]).all()
    assert np.isnan(last.measures.latency_ms[:, 1]).all()
    assert not last.data[1].any()


@pytest.mark.parametrize(
    ("components", "groups"),
    [
        (["B:pos:150:250", "A:neg:50:150"], [[1, 0]]),
        (["A:neg:50:149", "B:pos:150:250"], [[0], [1]]),
        (["A:neg:50:100", "B:pos:100:600"], [[0], [1]]),
        ([f"C{n}:pos:{50 * n}:{50 * n + 60}" for n in range(4)], [[0, 1, 2], [3]]),
    ],
)
def test_only_touching_windows_of_like_width_are_fitted_together(components, groups):
    assert neighbours(Settings(component=components).component) == groups


def test_near_copies_of_one_noisy_trial_give_no_absurd_amplitude():
    settings = Settings(methods="template", trials=450)
    with open_source("sim://?blinks=0&amplitude=0") as source:
        processor = Processor(replace(source.info, trigger_channel=None), settings)
        items = chain((Marker(2 + 0.012 * number, "1") for number in range(450)), source)
        results = [r for item in islice(items, 470) for r in processor.push(item)]
    fitted = [r for r in results if isinstance(r, Trial) and r.method == "template"]
    filtered = [r for r in results if isinstance(r, Trial) and r.method == "filtered"]
    ratios = [
        np.abs(fit.measures.amplitude_uv) / np.abs(trial.data).max(axis=1)
        for trial, fit in zip(filtered, fitted, strict=True)
    ]
    assert len(ratios) == 450
    assert np.nanmax(ratios) < 4
    assert np.isnan(ratios).mean() < 0.01
