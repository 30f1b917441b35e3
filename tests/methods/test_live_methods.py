"""What every live denoiser promises."""

import numpy as np
import pytest

from benchmarks.denoising_quality import finish
from rtstpe.config.settings import Settings
from rtstpe.methods.iica.sliding import SlidingIica
from rtstpe.methods.protocol import Estimate
from rtstpe.methods.wavelet.denoiser import WaveletDenoiser
from rtstpe.methods.wiener.filter import WienerFilter
from tests.support.denoising import all_good, make_layout, make_trials, taught, troubled

LAYOUT = make_layout(7)
TRIALS = make_trials(LAYOUT, 41)
EARLIER, NEW = TRIALS[:-1], TRIALS[-1]
KINDS = {
    "significance": (WaveletDenoiser, {}),
    "nzt": (WaveletDenoiser, {"wavelet_rule": "nzt"}),
    "wiener": (WienerFilter, {}),
    "iica": (SlidingIica, {}),
}


@pytest.fixture(params=KINDS)
def build(request):
    kind, options = KINDS[request.param]
    return lambda layout=LAYOUT, **more: kind(layout, Settings(**options, **more))


def estimate(method, trial, good=None):
    good = all_good(trial) if good is None else good
    if not isinstance(method, SlidingIica):
        return method.apply(trial, good)
    job = method.plan(trial, good, 0)
    return Estimate(finish(job)) if job else Estimate(trial, warmup=True)


def test_the_first_ten_trials_pass_through(build):
    method = build()
    for number, trial in enumerate(TRIALS[:12]):
        found = estimate(method, trial)
        assert found.warmup == np.array_equal(found.data, trial) == (number < 10)
        assert found.data.dtype == np.float32 and found.data.flags.c_contiguous
        method.learn(trial, all_good(trial))


def test_estimating_changes_neither_the_trial_nor_a_later_result(build):
    method, trial = taught(build(), EARLIER), NEW.copy()
    first = estimate(method, trial).data
    estimate(method, EARLIER[0])
    assert np.array_equal(trial, NEW)
    assert np.array_equal(estimate(method, trial).data, first)


def test_a_channel_does_not_depend_on_the_others(build):
    together = estimate(taught(build(), EARLIER), NEW).data
    alone = TRIALS[:, 5:6].copy()
    found = estimate(taught(build(make_layout(1)), alone[:-1]), alone[-1]).data
    assert np.array_equal(found[0], together[5])


def test_a_bad_channel_passes_through(build):
    method, good = taught(build(), EARLIER), np.arange(7) != 2
    found = estimate(method, NEW, good).data
    assert np.array_equal(found[2], NEW[2])
    assert np.array_equal(found[good], estimate(method, NEW).data[good])


def test_a_bad_channel_teaches_nothing(build):
    method = taught(build(), EARLIER[:20])
    taught(method, EARLIER[:15] * 1000, ~all_good(NEW))
    found = estimate(taught(method, EARLIER[20:]), NEW).data
    assert np.array_equal(found, estimate(taught(build(), EARLIER), NEW).data)


def test_a_recovered_channel_waits_for_ten_trials_of_its_own(build):
    method = taught(taught(build(), EARLIER[:20], np.arange(7) != 2), EARLIER[20:29])
    assert list((estimate(method, NEW).data == NEW).all(axis=1).nonzero()[0]) == [2]
    assert not np.array_equal(estimate(taught(method, EARLIER[29:30]), NEW).data[2], NEW[2])


def test_a_window_forgets_older_trials(build):
    recent = estimate(taught(build(window=12), EARLIER[-12:]), NEW).data
    method = taught(taught(build(window=12), -EARLIER[:16]), EARLIER[-12:])
    np.testing.assert_allclose(estimate(method, NEW).data, recent, atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_flat_repeated_and_extreme_channels_give_no_nan(build):
    trials = troubled(TRIALS)
    found = estimate(taught(build(), trials[:-1]), trials[-1]).data
    assert np.isfinite(found).all()
    assert not found[1].any()
    np.testing.assert_allclose(found[2:4], trials[-1, 2:4], rtol=1e-5, atol=1e-3)
    assert np.array_equal(found[0], estimate(taught(build(), EARLIER), NEW).data[0])


@pytest.mark.parametrize("trial", [NEW[:, 1:].copy(), NEW.astype(float), np.asfortranarray(NEW)])
def test_a_trial_of_another_form_never_reaches_a_kernel(build, trial):
    with pytest.raises(ValueError, match="C-ordered float32"):
        build().learn(trial, all_good(trial))
    with pytest.raises(ValueError, match="C-ordered float32"):
        estimate(taught(build(), EARLIER), trial)
