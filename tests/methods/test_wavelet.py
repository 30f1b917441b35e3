import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from benchmarks.wavelet_kernel import decompose, denoise_with_pywavelets, significant
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.methods.wavelet.denoiser import WaveletDenoiser
from rtstpe.methods.wavelet.kernel import FilterBank, pack_mask
from rtstpe.methods.wavelet.rules import nzt
from rtstpe.numerics.moments import RunningMoments
from tests.support.denoising import all_good, make_layout, make_trials, taught


@given(
    channels=st.integers(1, 40),
    n_times=st.integers(1, 300),
    sfreq=st.sampled_from([10, 128, 250, 1000]),
    name=st.sampled_from(["bior3.3", "bior3.15", "haar", "db4", "coif2"]),
)
@example(channels=256, n_times=180, sfreq=256, name="bior3.3")
@example(channels=3, n_times=5001, sfreq=2048, name="bior3.15")
def test_the_kernel_matches_pywavelets(channels, n_times, sfreq, name):
    basis = WaveletBasis(make_layout(channels, sfreq, n_times), name)
    rng = np.random.default_rng(0)
    trial = np.float32(rng.normal(size=(channels, n_times)))
    exact = trial.astype(float)
    levels = decompose(exact, basis.wavelet, basis.depth)
    masks = [rng.random(level.shape) < 0.5 for level in levels]
    bank, limit = FilterBank(basis), 2e-6 * np.abs(np.hstack(levels)).max()

    np.testing.assert_allclose(bank.coefficients(trial), np.hstack(levels[::-1]), 0, limit)
    denoised = bank.denoise(trial, pack_mask(np.hstack(masks[::-1])))
    np.testing.assert_allclose(
        denoised, denoise_with_pywavelets(exact, basis.wavelet, masks), 0, limit
    )


@pytest.mark.parametrize("window", [None, 12])
def test_significance_is_the_papers_rule_on_earlier_trials(window):
    layout = make_layout(18)
    trials, basis = make_trials(layout, 31), WaveletBasis(layout, "bior3.3")
    denoiser = taught(WaveletDenoiser(layout, Settings(window=window)), trials[:30])
    masks = significant(trials[30 - (window or 30) : 30], basis.wavelet, basis.depth)
    expected = denoise_with_pywavelets(trials[30], basis.wavelet, masks)
    found = denoiser.apply(trials[30], all_good(trials[30])).data
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_windows_need_no_earlier_trials():
    layout = make_layout(2)
    settings = Settings(wavelet_rule="windows", wavelet_window=["d4:50:250", "a:100:400"])
    (trial,), basis = make_trials(layout, 1), WaveletBasis(layout, "bior3.3")
    estimate = WaveletDenoiser(layout, settings).apply(trial, all_good(trial))
    expected = (trial @ basis.analysis.T * basis.mask(settings.wavelet_window)) @ basis.synthesis.T
    assert not estimate.warmup
    np.testing.assert_allclose(estimate.data, expected, atol=1e-4)


def test_nzt_keeps_neighbours_but_no_orphans():
    basis = WaveletBasis(make_layout(), "bior3.3")

    def near(level, ms):
        return np.where(basis.level_of == level, np.abs(basis.centres_ms - ms), np.inf).argmin()

    child, orphan = near("d4", 100), near("d4", 450)
    parent = near("d5", basis.centres_ms[child])
    mean = np.zeros((1, len(basis.level_of)), np.float32)
    mean[0, [parent, child, orphan]] = 3.0
    mean[0, near("a", 100)] = 2.0  # Its square is under 2 ln 12.
    moments = RunningMoments(mean.shape)
    for offset in (-1, 1):  # A standard error of 1.
        moments.add(mean + np.float32(offset), all_good(mean))
    expected = [index + step for index in (child, parent) for step in (-1, 0, 1)]
    assert list(np.flatnonzero(nzt(moments, basis))) == expected


@pytest.mark.parametrize(
    ("window", "message"),
    [("d6:50:250", "no wavelet level 'd6' at 250 Hz.*d5, a"), ("d4:600:700", "outside the epoch")],
)
def test_windows_that_do_not_fit_are_refused(window, message):
    with pytest.raises(InputError, match=message):
        WaveletDenoiser(make_layout(), Settings(wavelet_rule="windows", wavelet_window=window))
