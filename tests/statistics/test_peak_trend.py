import numpy as np
import pytest

from rtstpe.statistics.peak_trend import PeakTrend
from tests.support.known_responses import coloured_noise, layout_of, wave

LAYOUT, TRIALS = layout_of(300), 80


def trend_of(trials):
    """Each channel is a run of its own."""
    trend = PeakTrend(LAYOUT, None)
    for number, trial in enumerate(trials.astype(np.float32)):
        trend.add(number, trial, np.ones((len(LAYOUT.components), 300), bool))
    return [each[:, 0] for each in trend.slope()]


def noise():
    return coloured_noise(np.random.default_rng(0), LAYOUT, TRIALS)


def test_rising_noise_is_no_trend():
    rising = np.linspace(0.8, 1.4, TRIALS)[:, None, None]
    slope, half_width = trend_of(noise() * rising + wave(LAYOUT, (-8, 100, 18)))
    assert np.isfinite(slope).mean() > 0.95
    assert (np.mean(np.abs(slope) > half_width, axis=1) < 0.09).all()


@pytest.mark.parametrize(("uv", "ms"), [(4, 0), (0, 12)])
def test_each_change_has_its_true_size_and_leaves_the_other_alone(uv, ms):
    waves = [wave(LAYOUT, (-10 + uv * n / TRIALS, 95 + ms * n / TRIALS, 18)) for n in range(TRIALS)]
    slope = trend_of(0.3 * noise() + np.array(waves)[:, None])[0]
    assert TRIALS * slope.mean(axis=1) == pytest.approx([uv, ms], rel=0.1, abs=0.4)


def test_an_average_with_no_peak_in_the_window_has_no_trend():
    assert np.isnan(trend_of(0.01 * noise() + wave(LAYOUT, (-8, 190, 50)))).all()
