import numpy as np
import pytest

from benchmarks.denoising_quality import correlation
from benchmarks.paper_simulation import evoked_response
from benchmarks.wavelet_kernel import denoise_with_pywavelets, significant
from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.methods.iica.batch import batch_iica
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.methods.wavelet.denoiser import batch_wavelet
from rtstpe.methods.wiener.filter import batch_wiener
from tests.support.denoising import make_layout, make_trials, troubled

LAYOUT = make_layout(7)
#: Not a whole number of blocks.
TRIALS = make_trials(LAYOUT, 43)
FORMS = {
    "wavelet": batch_wavelet,
    "wiener": batch_wiener,
    "iica": lambda *given: batch_iica(*given).data,
}


@pytest.fixture(params=FORMS)
def denoise(request):
    return lambda trials: FORMS[request.param](trials, LAYOUT, Settings())


def test_the_first_and_last_trials_are_cleaned_too(denoise):
    trials, truth = TRIALS.copy(), evoked_response(LAYOUT.times)
    before, after = (np.std(x - truth, axis=(1, 2)) for x in (TRIALS, denoise(trials)))
    assert (after < 0.85 * before).all()
    assert np.array_equal(trials, TRIALS)


@pytest.mark.filterwarnings("error")
def test_flat_repeated_and_extreme_channels_give_no_nan(denoise):
    denoised = denoise(troubled(TRIALS))
    assert np.isfinite(denoised).all()
    assert np.array_equal(denoised[:, 0], denoise(TRIALS)[:, 0])


@pytest.mark.parametrize(
    ("trials", "message"),
    [(TRIALS[:9], "at least 10 trials"), (TRIALS[:, :3], "7 channels"), (TRIALS * np.nan, "NaN")],
)
def test_unusable_trials_are_refused(denoise, trials, message):
    with pytest.raises(InputError, match=message):
        denoise(trials)


def test_the_wavelet_mask_comes_from_all_trials():
    basis = WaveletBasis(LAYOUT, "bior3.3")
    masks = significant(TRIALS, basis.wavelet, basis.depth)
    found = batch_wavelet(TRIALS, LAYOUT, Settings(window=10))[0]
    expected = denoise_with_pywavelets(TRIALS[0], basis.wavelet, masks)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_iica_reports_the_papers_nrf_and_its_progress():
    def relative_error(trials):
        average = trials.mean(axis=0)
        return np.sqrt(((trials - average) ** 2).sum(-1) / (average**2).sum(-1)).mean(axis=0)

    shares = []
    result = batch_iica(TRIALS, LAYOUT, Settings(), progress=shares.append)
    assert result.nrf.shape == (35, 7) and (result.passes == 35).all()
    assert not result.converged.any()
    expected = relative_error(TRIALS) / relative_error(result.data)
    np.testing.assert_allclose(result.nrf[-1], expected, rtol=1e-4)
    assert correlation(result.data, evoked_response(LAYOUT.times)).mean() > 0.8
    assert shares == sorted(shares) and shares[-1] == 1


def test_each_channel_stops_when_its_nrf_settles():
    changes = np.abs(np.diff(batch_iica(TRIALS, LAYOUT, Settings()).nrf, axis=0))
    result = batch_iica(TRIALS, LAYOUT, Settings(), stop_change=0.05)
    assert result.converged.all()
    assert np.array_equal(result.passes, (changes < 0.05).argmax(axis=0) + 2)
    assert np.array_equal(np.isfinite(result.nrf).sum(axis=0), result.passes)
    short = batch_iica(TRIALS, LAYOUT, Settings(iica_passes=int(result.passes[0])))
    assert np.array_equal(short.data[:, 0], result.data[:, 0])


def test_iica_depends_on_the_seed_and_not_on_threads():
    one, four, other = (
        batch_iica(TRIALS, LAYOUT, Settings(iica_passes=5, **options)).data
        for options in ({"threads": 1}, {"threads": 4}, {"seed": 1})
    )
    assert np.array_equal(one, four) and not np.array_equal(one, other)
