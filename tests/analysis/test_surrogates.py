import numpy as np

from rtstpe.analysis.surrogates import iaaft
from tests.support.known_trials import background, bump


def test_surrogates_keep_the_values_and_the_spectrum_of_skewed_signals():
    signals = np.exp(background(20, 1, 0.5)[:, 0])
    surrogates = iaaft(signals, np.random.default_rng(0))
    assert np.array_equal(np.sort(surrogates), np.sort(signals))
    wanted, got = (np.abs(np.fft.rfft(rows))[:, 1:] for rows in (signals, surrogates))
    assert np.linalg.norm(got - wanted) < 0.06 * np.linalg.norm(wanted)


def test_surrogates_lose_the_timing_of_a_response():
    signals = background(100, 1, 1.0)[:, 0] + 10 * bump(100)
    average = iaaft(signals, np.random.default_rng(0)).mean(axis=0)
    assert np.ptp(average) < 2


def test_flat_signals_stay_flat():
    assert not iaaft(np.zeros((2, 50)), np.random.default_rng(0)).any()
