"""What `template` promises to comparisons between conditions. Each channel is one experiment."""

import numpy as np
import pytest
from scipy import stats

from rtstpe import Flag, Settings
from rtstpe.methods.template.estimator import TemplateEstimator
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
both_modes = pytest.mark.parametrize("mode", ["live", "batch"])
LAYOUT = layout_of(24)
TRIALS = 100
CHANGED = np.random.default_rng(0).permutation(TRIALS) < TRIALS // 2


def estimated(response, noise_uv, mode="live", layout=LAYOUT, **settings):
    """The estimates after any warm-up. ``response`` is trials x samples."""
    noise = noise_uv * coloured_noise(np.random.default_rng(1), layout, len(response))
    trials = (response[:, None] + noise).astype(np.float32)
    method = TemplateEstimator(layout, Settings(**settings))
    if mode == "live":
        return [each for each in run_method(method, trials) if not each.warmup]
    good = np.ones(len(layout.channels), bool)
    method.fit([(trial, good) for trial in trials])
    return [method.apply_left_out(trial, good) for trial in trials]


def groups(estimates, field, changed=CHANGED):
    values, changed = stacked(estimates, field), changed[-len(estimates) :]
    return values[changed], values[~changed]


def difference(estimates, field, changed=CHANGED):
    """For each component, over all experiments."""
    first, second = groups(estimates, field, changed)
    return np.nanmean(first, axis=(0, 2)) - np.nanmean(second, axis=(0, 2))


def larger_n100():
    return (1 + CHANGED[:, None] / 2) * wave(LAYOUT, N100) + wave(LAYOUT, P200)


@both_modes
def test_an_effect_on_one_component_has_its_size_and_stays_there(mode):
    n100, p200 = difference(estimated(larger_n100(), 3, mode), "amplitude_uv")
    assert n100 == pytest.approx(-3, rel=0.15)
    assert abs(p200) < 0.45


def test_fitting_together_lowers_the_noise_and_spreads_an_effect():
    known = known_trials(layout_of(), TRIALS, 0)

    def accuracy(together):
        estimates = estimated(known.clean[:, 0], 3, template_together=together)
        true = known.amplitude_uv[-len(estimates) :, 0].repeat(len(LAYOUT.channels))
        return correlation(stacked(estimates, "amplitude_uv")[:, 0].ravel(), true)

    assert accuracy(together=True) > accuracy(together=False) + 0.05
    assert difference(estimated(larger_n100(), 3, template_together=True), "amplitude_uv")[1] > 0.8


@both_modes
def test_only_the_unbiased_latency_keeps_the_size_of_a_delay(mode):
    delays_ms = 12 * CHANGED + np.random.default_rng(2).normal(0, 6, TRIALS)
    estimates = estimated(wave(LAYOUT, N100, delays_ms) + wave(LAYOUT, P200, delays_ms), 4, mode)
    delays_ms, changed = delays_ms[-len(estimates) :], CHANGED[-len(estimates) :]
    true = delays_ms[changed].mean() - delays_ms[~changed].mean()
    assert difference(estimates, "latency_unbiased_ms")[0] == pytest.approx(true, rel=0.15)
    assert difference(estimates, "latency_ms")[0] < 0.75 * true


@both_modes
def test_a_weak_wave_in_a_fifth_of_the_trials_has_its_size(mode):
    layout = layout_of(24, 125.0, Settings(tmax=0.7, component="P300:pos:250:500"))
    rare = np.arange(150) % 5 == 2
    estimates = estimated(rare[:, None] * wave(layout, (8, 350, 55)), 5, mode, layout)
    assert difference(estimates, "amplitude_uv", rare)[0] == pytest.approx(8, rel=0.15)


@both_modes
def test_identical_conditions_are_seldom_told_apart(mode):
    estimates = estimated(np.tile(wave(LAYOUT, N100) + wave(LAYOUT, P200), (TRIALS, 1)), 4, mode)
    splits = np.random.default_rng(3).random((20, TRIALS)) < 0.4
    for field in ("amplitude_uv", "latency_ms"):
        p = np.array([stats.ttest_ind(*groups(estimates, field, each)).pvalue for each in splits])
        assert 0.025 < np.mean(p < 0.05) < 0.075


@both_modes
@pytest.mark.parametrize(
    ("shapes", "flag"),
    [
        ([N100], Flag.NONE),
        ([(-6, 185, 30)], Flag.EDGE),
        ([(8, 100, 300), (-4, 100, 16)], Flag.POLARITY),
    ],
)
def test_a_peak_that_is_not_there_is_flagged_and_has_no_unbiased_latency(mode, shapes, flag):
    layout = layout_of(settings=Settings(component="N100:neg:50:150"))
    response = np.tile(sum(wave(layout, shape) for shape in shapes), (30, 1))
    last = estimated(response, 0.3, mode, layout)[-1].measures
    assert last.flag == flag
    assert np.isnan(last.latency_unbiased_ms) == bool(flag)


def test_batch_mode_measures_every_trial_and_finds_no_response_in_noise():
    estimates = estimated(np.zeros((40, LAYOUT.n_times)), 4, "batch")
    amplitudes = stacked(estimates, "amplitude_uv")
    assert np.isfinite(amplitudes).mean() > 0.99
    # A template that held the trial itself would put the mean on the side of the polarity.
    assert np.nanmean(amplitudes * [[-1], [1]]) < 0.25
    assert np.mean(stacked(estimates, "flag") != 0) > 0.8


def test_of_two_like_peaks_the_one_nearer_the_middle_of_the_window_is_kept():
    layout = layout_of(8, settings=Settings(tmax=0.7, component="P300:pos:250:500"))
    response = np.tile(wave(layout, (5, 340, 20)) + wave(layout, (5, 480, 20)), (60, 1))
    latencies = stacked(estimated(response, 1.5, layout=layout)[10:], "latency_ms")
    assert np.mean(np.abs(latencies - 340) < 30) > 0.9
