import numpy as np
import pytest

from rtstpe.config.settings import Settings
from rtstpe.methods.wiener.filter import WienerFilter
from tests.support.denoising import all_good, make_layout, taught


@pytest.mark.parametrize("noise_power", [0.25, 1.0, 4.0])
def test_the_gain_is_the_responses_share_of_the_power(noise_power):
    layout = make_layout()
    impulse = np.zeros(layout.shape, np.float32)
    impulse[0, 80] = np.sqrt(layout.n_times)  # The spectrum of white noise of unit power.
    noise = np.random.default_rng(0).normal(size=(400, *layout.shape)) * np.sqrt(noise_power)
    wiener = taught(WienerFilter(layout, Settings()), np.float32(impulse + noise))
    filtered = wiener.apply(impulse, all_good(impulse)).data
    np.testing.assert_allclose(filtered, impulse / (1 + noise_power), atol=0.02 * impulse.max())


def test_the_noise_left_in_the_average_is_not_taken_for_a_response():
    layout = make_layout(20)
    noise = np.float32(np.random.default_rng(0).normal(size=(11, *layout.shape)))
    wiener = taught(WienerFilter(layout, Settings()), noise[:10])
    filtered = wiener.apply(noise[10], all_good(noise[10])).data
    # Without the correction the gain would be near 1 / 11.
    assert np.vdot(filtered, noise[10]) / np.vdot(noise[10], noise[10]) < 0.05
