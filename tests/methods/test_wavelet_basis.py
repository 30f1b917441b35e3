import numpy as np
import pytest
import pywt

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.methods.wavelet.basis import WaveletBasis
from tests.support.denoising import make_layout


def windows(*texts):
    return Settings(wavelet_window=texts).wavelet_window


@pytest.mark.parametrize("moments", [1, 3, 5, 7, 9])
def test_spline_filters_equal_those_of_pywavelets(moments):
    ours = WaveletBasis(make_layout(), f"bior3.{moments}").wavelet.filter_bank
    np.testing.assert_allclose(ours, pywt.Wavelet(f"bior3.{moments}").filter_bank, atol=1e-14)


def test_bior3_15_has_fifteen_vanishing_moments():
    taps = np.array(WaveletBasis(make_layout(), "bior3.15").wavelet.rec_hi)
    powers = np.linspace(-1, 1, 32) ** np.arange(16)[:, None]
    moments = np.abs(powers @ taps) / (np.abs(powers) @ np.abs(taps))
    assert moments[:15].max() < 1e-12 < 1e-3 < moments[15]


@pytest.mark.parametrize("name", ["bior3.3", "bior3.15", "bior3.21", "db4"])
@pytest.mark.parametrize("n_times", [5, 175, 180])
def test_synthesis_undoes_analysis(name, n_times):
    basis = WaveletBasis(make_layout(n_times=n_times), name)
    np.testing.assert_allclose(basis.synthesis @ basis.analysis, np.eye(n_times), atol=1e-10)


@pytest.mark.parametrize(("sfreq", "depth"), [(128, 4), (204.8, 5), (250, 5), (1000, 7), (2048, 8)])
def test_the_coarsest_band_ends_near_4_hz(sfreq, depth):
    basis = WaveletBasis(make_layout(sfreq=sfreq), "bior3.3")
    assert basis.levels == (*(f"d{level}" for level in range(1, depth + 1)), "a")
    assert basis.band_hz("a") == (0, pytest.approx(4, rel=0.25))
    assert basis.band_hz(f"d{depth}")[0] == basis.band_hz("a")[1]
    assert basis.band_hz("d1") == (sfreq / 4, sfreq / 2)


@pytest.mark.parametrize("name", ["bior3.3", "bior3.15"])
def test_centres_are_where_the_wavelets_lie(name):
    layout = make_layout(n_times=1250, tmin=-2.5)
    basis = WaveletBasis(layout, name)
    inside = np.abs(basis.centres_ms) < 200
    energy = np.square(basis.synthesis[:, inside])
    found = 1000 * layout.times @ energy / energy.sum(axis=0)
    assert set(basis.level_of[inside]) == set(basis.levels)
    np.testing.assert_allclose(found, basis.centres_ms[inside], atol=0.01)


def test_a_window_keeps_its_own_level_and_times():
    basis = WaveletBasis(make_layout(), "bior3.3")
    in_time = (basis.centres_ms >= 50) & (basis.centres_ms <= 250)
    expected = in_time & np.isin(basis.level_of, ["d4", "a"])
    assert expected.sum() >= 4
    assert np.array_equal(basis.mask(windows("d4:50:250", "a:50:250")), expected)


def test_a_window_between_centres_keeps_the_nearest():
    basis = WaveletBasis(make_layout(), "bior3.3")
    centre = basis.centres_ms[basis.level_of == "a"][5]
    assert basis.centres_ms[basis.mask(windows(f"a:{centre + 10}:{centre + 20}"))] == [centre]


def test_windows_over_the_whole_epoch_keep_everything():
    basis = WaveletBasis(make_layout(), "bior3.3")
    assert basis.mask(windows(*(f"{level}:-200:500" for level in basis.levels))).all()


@pytest.mark.parametrize("name", ["bior3.4", "bior3.99", "morl", "dmey", ""])
def test_an_unknown_wavelet_is_refused(name):
    with pytest.raises(InputError, match=r"Unknown wavelet.*bior3\.15"):
        WaveletBasis(make_layout(), name)
