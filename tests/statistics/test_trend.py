import numpy as np
import pytest
from scipy import stats

from rtstpe.statistics.trend import RunningTrend


@pytest.mark.parametrize("window", [None, 25])
def test_slopes_and_intervals_are_scipys(window):
    rng = np.random.default_rng(0)
    numbers = 1_000_000 + np.cumsum(rng.integers(1, 4, 300))
    values = 100 + 0.02 * (numbers - numbers[0])[:, None, None] + rng.normal(size=(300, 2, 3))
    values[rng.random(values.shape) < 0.2] = np.nan
    trend = RunningTrend((2, 3), window)
    for number, each in zip(numbers, values, strict=True):
        trend.add(number, each)
    slope, half_width = trend.slope()
    for index in np.ndindex(2, 3):
        x, y = numbers[-(window or 300) :], values[-(window or 300) :, *index]
        line = stats.linregress(x[np.isfinite(y)], y[np.isfinite(y)])
        quantile = stats.t.ppf(0.975, np.isfinite(y).sum() - 2)
        assert slope[index] == pytest.approx(line.slope, rel=1e-5)
        assert half_width[index] == pytest.approx(quantile * line.stderr, rel=1e-5)


def test_a_slope_needs_three_values_in_the_window():
    trend, known = RunningTrend((1,), window=4), []
    for number, value in enumerate([1, 2, 3, np.nan, np.nan, np.nan, np.nan, 5, 7, 9]):
        trend.add(number, [value])
        known.append(bool(np.isfinite(trend.slope()[0][0])))
    assert np.flatnonzero(known).tolist() == [2, 3, 9]
    np.testing.assert_allclose(trend.slope(), [[2], [0]], atol=1e-6)
