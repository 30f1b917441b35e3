"""``--iica-align``: iICA that keeps each trial's latency."""

import numpy as np
import pytest

import rtstpe
from rtstpe.config.settings import Settings
from rtstpe.methods.iica.alignment import Warp
from rtstpe.methods.iica.method import IICA
from rtstpe.methods.iica.sliding import SlidingIica
from tests.support.known_responses import N100, correlation, known_trials, layout_of, wave

LAYOUT = layout_of(1, 125.0)


def latencies_ms(trials, mode, align):
    timing = {"sfreq": LAYOUT.sfreq, "tmin": LAYOUT.tmin}
    cleaned = rtstpe.denoise(trials, "iica", mode=mode, iica_align=align, **timing)[30:, 0]
    return centroids_ms(cleaned)


def centroids_ms(cleaned):
    window = LAYOUT.window(50, 150)
    weights = np.minimum(cleaned[:, window], 0) ** 2
    return 1000 * weights @ LAYOUT.times[window] / weights.sum(axis=1)


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_latencies_survive_only_with_alignment(mode):
    known = known_trials(LAYOUT, 110, 1.0)
    true = known.latency_ms[30:, 0]
    aligned, plain = (latencies_ms(known.trials, mode, align) for align in (True, False))
    assert correlation(aligned, true) > 0.8
    assert np.polyfit(true, aligned, 1)[0] > 0.75
    assert np.polyfit(true, plain, 1)[0] < 0.4


def left_out(trials, good, **settings):
    method = SlidingIica(layout_of(trials.shape[1], 125.0), Settings(**settings))
    method.fit(list(zip(trials, good, strict=True)))
    jobs = [method.plan_left_out(trials[n], good[n], n) for n in range(len(trials))]
    for job in jobs:
        job.run(0)
    return np.array([job.result() for job in jobs])


def test_a_batch_run_keeps_the_latencies_of_its_first_trials_too():
    known = known_trials(LAYOUT, 70, 1.0)
    cleaned = left_out(known.trials, np.ones((70, 1), bool), iica_align=True)[:30, 0]
    assert correlation(centroids_ms(cleaned), known.latency_ms[:30, 0]) > 0.8


def test_a_batch_run_cleans_a_channel_that_fails_long_before_the_end():
    known = known_trials(LAYOUT, 130, 3.0)
    cleaned = left_out(known.trials, (np.arange(130) < 60)[:, None], iica_passes=10)
    assert (cleaned - known.clean)[:60].std() < 0.7 * (known.trials - known.clean)[:60].std()
    np.testing.assert_array_equal(cleaned[60:], known.trials[60:])


def test_it_makes_up_no_latency_differences():
    known = known_trials(LAYOUT, 110, 1.0, jitter_ms=0)
    assert np.median(np.abs(latencies_ms(known.trials, "live", True) - N100[1])) < 3


def test_a_warp_shifts_by_fractions_of_a_sample_and_back():
    late = wave(LAYOUT, N100, 13.0)[None].astype(np.float32)
    warp = Warp(np.full(late.shape, 13.0 * LAYOUT.sfreq / 1000, np.float32))
    aligned = warp.aligned(late)
    np.testing.assert_allclose(aligned[0], wave(LAYOUT, N100), atol=0.05)
    np.testing.assert_allclose(warp.restored(aligned, late, baseline=(0, 20)), late, atol=0.08)


def test_it_conforms_and_its_sentence_says_what_was_done():
    rtstpe.check_method("iica", iica_align=True, iica_passes=2)
    plain, aligned = (
        IICA.described(Settings(iica_align=align), LAYOUT.components) for align in (False, True)
    )
    assert "not of latency" in plain and "aligned" not in plain
    assert "not of latency" not in aligned and "aligned" in aligned
