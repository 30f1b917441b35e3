from dataclasses import replace

import numpy as np
import pytest

from rtstpe.config.settings import Settings
from rtstpe.methods.spatial.estimator import SpatialEstimator
from tests.support.known_responses import (
    N100,
    coloured_noise,
    correlation,
    known_trials,
    layout_of,
    run_method,
    stacked,
    wave,
)

pytestmark = pytest.mark.filterwarnings("error")
PATTERN = np.array([0.1, 0.4, 1.0, 0.6, 0.2, 0.0, -0.3, 0.3])


def with_shared_noise(count, pattern=PATTERN):
    """Three strong sources on every channel, which a spatial filter can cancel."""
    layout, rng = layout_of(len(pattern)), np.random.default_rng(5)
    known = known_trials(layout, count, 0.7, pattern=pattern)
    sources = coloured_noise(rng, layout_of(3), count)
    known.trials += (2 * rng.normal(size=(len(pattern), 3)) @ sources).astype(np.float32)
    return layout, known


def test_it_cancels_shared_noise_and_keeps_the_strongest_channels_microvolts():
    layout, known = with_shared_noise(220)
    method = SpatialEstimator(layout, Settings())
    estimates = run_method(method, known.trials)[60:]
    assert method.channel == "E2"
    found, true = stacked(estimates, "amplitude_uv")[:, 0, 0], known.amplitude_uv[60:, 0]
    assert correlation(found, true) > 0.96
    assert np.polyfit(true, found, 1)[0] == pytest.approx(1, abs=0.15)
    assert (
        np.mean(np.abs(found - true) < 1.96 * stacked(estimates, "amplitude_se_uv")[:, 0, 0]) > 0.88
    )
    assert correlation(stacked(estimates, "latency_ms")[:, 0, 0], known.latency_ms[60:, 0]) > 0.9


def test_an_average_reference_and_a_flat_channel_do_no_harm():
    layout, known = with_shared_noise(150)
    trials = known.trials - known.trials[:, :7].mean(axis=1, keepdims=True)
    trials[:, 7] = 0
    found = stacked(run_method(SpatialEstimator(layout, Settings()), trials)[60:], "amplitude_uv")
    true = known.amplitude_uv[60:, 0] * (1 - PATTERN[:7].mean())
    assert correlation(found[:, 0, 0], true) > 0.93
    assert np.polyfit(true, found[:, 0, 0], 1)[0] == pytest.approx(1, abs=0.2)


def test_losing_the_strongest_channel_keeps_the_scale_and_widens_the_errors():
    layout, known = with_shared_noise(260)
    good = np.ones((260, 8), bool)
    good[120:190, 2] = False
    trials = np.where(good[..., None], known.trials, np.float32(500))
    estimates = run_method(SpatialEstimator(layout, Settings()), trials, good)
    errors = []
    for part in (slice(60, 120), slice(120, 190), slice(190, None)):
        found, true = stacked(estimates[part], "amplitude_uv")[:, 0, 0], known.amplitude_uv[part, 0]
        assert correlation(found, true) > 0.85
        assert found.mean() == pytest.approx(true.mean(), rel=0.15)
        errors.append(stacked(estimates[part], "amplitude_se_uv").mean())
    assert errors[1] > errors[2]


def test_many_channels_do_not_fake_a_trend_while_the_filter_is_learned():
    layout = layout_of(96)
    known = known_trials(layout, 140, 9.0, pattern=np.r_[2.0, np.ones(95)] / 2)
    estimates = run_method(SpatialEstimator(layout, Settings()), known.trials)
    found, true = stacked(estimates, "amplitude_uv")[:, 0, 0], known.amplitude_uv[:, 0]
    early, late = (
        found[part].sum() / true[part].sum() for part in (slice(15, 50), slice(100, None))
    )
    assert early == pytest.approx(late, rel=0.3)


def test_the_warm_up_gives_one_measured_row_of_the_trial():
    layout, known = with_shared_noise(8)
    estimates = run_method(SpatialEstimator(layout, Settings()), known.trials)
    for estimate, trial in zip(estimates, known.trials, strict=True):
        assert estimate.warmup
        assert (estimate.data == trial).all(axis=1).any()
        assert estimate.measures.amplitude_uv.shape == (2, 1)


TWO = Settings(tmax=0.7, component=["N100:neg:50:150", "P300:pos:250:500"])
PARIETAL = np.array([0.0, -0.1, 0.1, 0.3, 0.6, 1.0, 0.5, 0.2])


def with_two_patterns(count, share=1.0):
    """An N100 at E2, and a P300 at E5 in this share of the trials. Also the true amplitudes."""
    layout, rng = layout_of(8, 125.0, TWO), np.random.default_rng(1)
    early = known_trials(layout, count, 1.0, shapes=(N100,), pattern=PATTERN)
    late = known_trials(layout, count, 0.0, shapes=((8, 350, 50),), pattern=PARIETAL, seed=1)
    present = rng.random(count) < share
    noise = 2 * rng.normal(size=(8, 3)) @ coloured_noise(rng, layout_of(3, 125.0, TWO), count)
    trials = early.trials + present[:, None, None] * late.trials + noise
    true = np.column_stack([early.amplitude_uv[:, 0], present * late.amplitude_uv[:, 0]])
    return layout, trials.astype(np.float32), true


def test_each_component_is_measured_as_well_as_alone_and_at_its_own_channel():
    layout, trials, true = with_two_patterns(160)
    method = SpatialEstimator(layout, TWO)
    estimates = run_method(method, trials)[40:]
    assert (method.channel, method.channels) == ("E2", ["E2", "E5"])
    assert estimates[-1].data.shape == (1, layout.n_times)
    for index, component in enumerate(layout.components):
        alone = SpatialEstimator(replace(layout, components=(component,)), TWO)
        separate = stacked(run_method(alone, trials)[40:], "amplitude_uv")[:, 0, 0]
        found, wanted = stacked(estimates, "amplitude_uv")[:, index, 0], true[40:, index]
        assert correlation(found, wanted) > max(correlation(separate, wanted) - 0.03, 0.85)
        assert found.mean() == pytest.approx(wanted.mean(), rel=0.15)
    waveform = np.mean([each.data[0] for each in estimates], axis=0)
    assert (waveform.min(), waveform.max()) == pytest.approx(true.mean(axis=0), rel=0.2)


def test_a_component_in_a_fifth_of_the_trials_has_its_true_size_there_and_none_elsewhere():
    layout, trials, true = with_two_patterns(300, share=0.2)
    estimates, true = run_method(SpatialEstimator(layout, TWO), trials)[40:], true[40:, 1]
    window = wave(layout, (1, 350, 50))[layout.window(250, 500)]
    for field, size in (("amplitude_uv", 1.0), ("mean_uv", window.mean())):
        found = stacked(estimates, field)[:, 1, 0] / size
        assert found[true != 0].mean() == pytest.approx(true[true != 0].mean(), rel=0.15)
        assert abs(found[true == 0].mean()) < 0.5


@pytest.mark.parametrize("late", [[0], [3], [0, 1, 7]])
def test_a_channel_that_becomes_good_leaves_the_amplitudes_as_they_were(late):
    layout, known = with_shared_noise(160)
    good = np.ones((160, 8), bool)
    good[:80, late] = False
    estimates = run_method(SpatialEstimator(layout, Settings()), known.trials, good)
    found, true = stacked(estimates, "amplitude_uv")[:, 0, 0], known.amplitude_uv[:, 0]
    for start in range(60, 160, 10):
        part = slice(start, start + 10)
        assert found[part].mean() == pytest.approx(true[part].mean(), rel=0.2)


def test_a_second_source_in_the_window_is_passed_as_the_scales_channel_sees_it():
    """The filter must not cancel, as noise, what a rare condition adds with another pattern."""
    layout, known = with_shared_noise(400)
    rare = np.arange(400) % 4 == 0
    second = np.array([0.9, 0.8, 0.7, 0.0, -0.5, 0.2, 0.6, 0.0])[:, None] * wave(
        layout, (-6, 125, 9)
    )
    known.trials[rare] += second.astype(np.float32)
    method = SpatialEstimator(layout, Settings())
    found, rare = stacked(run_method(method, known.trials)[100:], "mean_uv")[:, 0, 0], rare[100:]
    window = layout.window(50, 150)
    added = found - known.clean[100:, 2, window].mean(axis=1)
    assert method.channel == "E2"
    assert added[rare].mean() - added[~rare].mean() == pytest.approx(second[2, window].mean(), 0.2)


def left_out(layout, trials, good=None, settings=TWO):
    good = np.ones(trials.shape[:2], bool) if good is None else good
    method, epochs = SpatialEstimator(layout, settings), list(zip(trials, good, strict=True))
    method.fit(epochs)
    return method, [method.apply_left_out(*epoch) for epoch in epochs]


def test_a_batch_measures_the_first_trials_as_well_as_the_last_despite_a_late_channel():
    layout, trials, true = with_two_patterns(120)
    good = np.ones((120, 8), bool)
    good[:60, 3] = False
    method, estimates = left_out(layout, np.where(good[..., None], trials, np.float32(500)), good)
    assert method.channels == ["E2", "E5"]
    assert not any(each.warmup for each in estimates)
    found = stacked(estimates, "amplitude_uv")[..., 0]
    for part in (slice(0, 30), slice(90, None)):
        assert found[part].mean(axis=0) == pytest.approx(true[part].mean(axis=0), rel=0.15)
        assert min(correlation(found[part, index], true[part, index]) for index in (0, 1)) > 0.85


def test_a_batch_finds_nothing_in_noise_however_many_channels_it_has():
    """A filter that had seen the trial would find its share of the average."""
    layout = layout_of(48, 125.0, TWO)
    noise = coloured_noise(np.random.default_rng(3), layout, 40).astype(np.float32)
    found = stacked(left_out(layout, noise)[1], "mean_uv")[..., 0] * [-1, 1]
    assert (found.mean(axis=0) < 3 * found.std(axis=0) / np.sqrt(40)).all()


def test_overlapping_responses_are_measured_on_the_plain_channel():
    layout, known = with_shared_noise(100)
    steady = 8 * PATTERN[:, None] * np.sin(2 * np.pi * 6 * layout.times)
    trials, method = known.trials + steady.astype(np.float32), SpatialEstimator(layout, Settings())
    found = stacked(run_method(method, trials)[80:], "mean_uv")[:, 0, 0]
    channel = trials[80:, layout.channels.index(method.channel)]
    np.testing.assert_allclose(found, channel[:, layout.window(50, 150)].mean(axis=1), atol=1e-3)
