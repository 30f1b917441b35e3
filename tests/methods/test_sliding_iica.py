import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.denoising_quality import correlation, finish
from benchmarks.paper_simulation import evoked_response
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.methods.iica.sliding import SlidingIica
from tests.support.denoising import all_good, make_layout, make_trials, taught

LAYOUT = make_layout(40)
TRIALS = make_trials(LAYOUT, 71)
NEW = TRIALS[-1]


def plan(number=0, trial=NEW, **options):
    method = taught(SlidingIica(LAYOUT, Settings(**options)), TRIALS[:-1])
    return method.plan(trial, all_good(trial), number)


def test_threads_and_the_order_of_parts_change_nothing():
    job = plan()
    assert job.parts > 2
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(job.run, reversed(range(job.parts))))
    assert np.array_equal(job.result(), finish(plan()))


def test_a_job_may_run_after_its_history_has_moved_on():
    method = taught(SlidingIica(LAYOUT, Settings()), (trial.copy() for trial in TRIALS[:-1]))
    job = method.plan(NEW, all_good(NEW), 0)
    taught(method, (-trial for trial in TRIALS))
    del method
    gc.collect()
    assert np.array_equal(finish(job), finish(plan()))


def test_the_seed_and_the_trial_number_choose_the_partners():
    results = [
        finish(job).tobytes() for job in (plan(), plan(1), plan(seed=1), plan(seed=2**32 - 1))
    ]
    assert len(set(results)) == 4


def test_every_pass_runs_and_converges_in_few_steps():
    job = plan()
    finish(job)
    assert job.steps.shape == (40, 35)
    assert job.steps.min() > 0 and job.steps.mean() < 20 and job.steps.max() < 100


def test_more_passes_clean_more():
    truth = evoked_response(LAYOUT.times)
    r = [correlation(finish(plan(iica_passes=passes)), truth).mean() for passes in (1, 8, 35)]
    assert correlation(NEW, truth).mean() < r[0] < r[1] < r[2]


def test_a_threshold_of_zero_changes_nothing():
    np.testing.assert_allclose(finish(plan(iica_threshold=0)), NEW, atol=1e-3)


def test_the_window_spans_the_components_unless_set():
    default = finish(plan())
    assert np.array_equal(finish(plan(iica_window=(50, 250))), default)
    assert not np.array_equal(finish(plan(iica_window=(-200, 500))), default)


def test_the_baseline_keeps_its_level():
    cleaned = finish(plan(trial=NEW + np.float32(7)))
    np.testing.assert_allclose(cleaned[:, LAYOUT.times < -1e-9].mean(axis=1), 7, atol=1e-4)


@pytest.mark.parametrize(("sfreq", "n_times"), [(100, 8), (128, 90), (2048, 2500)])
def test_short_and_long_epochs_are_cleaned(sfreq, n_times):
    layout = make_layout(2, sfreq, n_times, tmin=0.05)
    trials = np.float32(np.random.default_rng(0).normal(size=(21, 2, n_times)))
    job = taught(SlidingIica(layout, Settings()), trials[:-1]).plan(trials[-1], np.ones(2, bool), 0)
    assert np.isfinite(finish(job)).all() and job.steps.min() >= 0


def test_a_trial_with_no_good_channel_passes_through():
    job = taught(SlidingIica(LAYOUT, Settings()), TRIALS[:10]).plan(NEW, ~all_good(NEW), 0)
    assert np.array_equal(finish(job), NEW)


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ((300, 600), "within the epoch"),
        ((-300, 0), "within the epoch"),
        ((0.05, 0.25), "3 samples"),
    ],
)
def test_a_window_that_does_not_fit_is_refused(window, message):
    with pytest.raises(InputError, match=message):
        SlidingIica(LAYOUT, Settings(iica_window=window))
