"""What `template` and `spatial` promise alike, on layouts far from the default."""

import tracemalloc

import numpy as np
import pytest

from rtstpe.config.settings import Settings
from rtstpe.methods.spatial.estimator import SpatialEstimator
from rtstpe.methods.template.estimator import TemplateEstimator
from rtstpe.methods.template.response_model import WARMUP_TRIALS
from rtstpe.statistics.detection import ResponseDetector
from rtstpe.statistics.target_score import TargetScorer
from tests.support.known_responses import (
    N100,
    P200,
    correlation,
    known_trials,
    layout_of,
    run_method,
    stacked,
)

pytestmark = pytest.mark.filterwarnings("error")
each_method = pytest.mark.parametrize("build", [TemplateEstimator, SpatialEstimator])
EIGHT = [f"C{n}:{'neg' if n % 2 else 'pos'}:{20 + 55 * n}:{80 + 55 * n}" for n in range(8)]
#: The rate, the settings, and the true waves, of which the first is the first component.
LAYOUTS = {
    "slow rate": (64.0, {}, (N100, P200)),
    "long epochs": (500.0, {"tmin": -2, "tmax": 4, "band": (1, 100)}, (N100, P200)),
    "no baseline": (128.0, {"tmin": 0, "tmax": 0.25}, (N100, P200)),
    "one slow wave": (250.0, {"tmax": 0.8, "component": "P3:pos:250:600"}, ((8, 400, 60),)),
    "a sharp wave in a wide window": (250.0, {"component": "N1:neg:0:400"}, (N100,)),
    "eight": (250.0, {"component": EIGHT}, [(6 * (-1) ** n, 50 + 55 * n, 12) for n in range(8)]),
    "the same window twice": (250.0, {"component": ["A:neg:50:250", "B:pos:50:250"]}, (N100, P200)),
    "the same peak twice": (250.0, {"component": ["A:neg:50:150", "B:neg:60:160"]}, (N100,)),
    "a missing neighbour": (250.0, {}, (N100,)),
    "brainstem": (
        10_000.0,
        {"tmin": -0.005, "tmax": 0.015, "band": (100, 2000), "component": "V:pos:5:7"},
        ((6, 5.8, 0.3),),
    ),
}


@each_method
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_first_component_is_found(build, name):
    sfreq, values, shapes = LAYOUTS[name]
    settings = Settings(**values)
    layout = layout_of(2, sfreq, settings)
    jitter_ms = shapes[0][2] / 3
    known = known_trials(layout, 90, 0.5, shapes=shapes, pattern=[1, 0.5], jitter_ms=jitter_ms)
    estimates = run_method(build(layout, settings), known.trials)[40:]
    for field in ("amplitude_uv", "latency_ms", "amplitude_se_uv", "latency_se_ms"):
        assert np.isfinite(stacked(estimates, field)).all()
    flagged = stacked(estimates, "flag") != 0
    assert not flagged[:, 0].any()
    np.testing.assert_array_equal(np.isnan(stacked(estimates, "latency_unbiased_ms")), flagged)
    amplitudes, latencies = (stacked(estimates, f)[:, 0, 0] for f in ("amplitude_uv", "latency_ms"))
    assert correlation(amplitudes, known.amplitude_uv[40:, 0]) > 0.9
    assert amplitudes.mean() == pytest.approx(known.amplitude_uv[40:, 0].mean(), rel=0.15)
    assert np.median(np.abs(latencies - known.latency_ms[40:, 0])) < jitter_ms / 2


@pytest.mark.parametrize("level", [0.0, 1e-7, 1.0, 1e6])
@pytest.mark.parametrize(
    "values",
    [{"tmin": 0, "tmax": 0.012, "component": "A:neg:3:5"}, {"band": (0, 0.2)}, {"window": 10}],
)
def test_odd_input_gives_no_error_and_nothing_infinite(level, values):
    settings = Settings(**values)
    layout, rng = layout_of(3, settings=settings), np.random.default_rng(0)
    trials = (level * rng.normal(size=(30, *layout.shape))).astype(np.float32)
    good = rng.random((30, 3)) < 0.8
    good[[0, 20]] = False
    for build in (TemplateEstimator, SpatialEstimator):
        estimates = run_method(build(layout, settings), trials, good)
        assert all(np.isfinite(each.data).all() for each in estimates)
        assert not np.isinf(stacked(estimates[WARMUP_TRIALS:], "amplitude_uv")).any()
    detector, scorer = ResponseDetector(layout), TargetScorer(layout)
    for number, (trial, usable) in enumerate(zip(trials, good, strict=True)):
        detector.add(trial, usable)
        scorer.learn(trial, usable, number % 2 == 0, scorer.score(trial, usable))
    assert detector.evidence < 1
    assert 0 <= scorer.auc <= 1


@each_method
def test_applying_changes_no_later_result(build):
    layout = layout_of(3)
    trials, good = known_trials(layout, 40, 2.0).trials, np.ones(3, bool)
    plain, method = run_method(build(layout, Settings()), trials), build(layout, Settings())
    for trial, expected in zip(trials, plain, strict=True):
        np.testing.assert_array_equal(method.apply(trial, good).data, expected.data)
        method.apply(-trial, good)
        method.learn(trial, good)
    assert [each.warmup for each in plain] == [n < WARMUP_TRIALS for n in range(40)]


@each_method
def test_memory_does_not_grow(build):
    layout = layout_of(16)
    trials, method = known_trials(layout, 30, 2.0).trials, build(layout, Settings())
    run_method(method, trials)
    tracemalloc.start()
    sizes = []
    for _ in range(3):
        run_method(method, trials.copy())
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 20_000
