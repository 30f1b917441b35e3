import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from rtstpe.numerics.linear_measures import spline_derivatives


@pytest.mark.parametrize("count", [2, 3, 4, 5, 90])
def test_the_derivatives_are_those_of_scipys_spline(count):
    times, values = 4.0 * np.arange(count), np.random.default_rng(0).normal(size=(count, 3))
    spline = CubicSpline(times, values)
    expected = spline(times, 1), spline(times, 2)
    np.testing.assert_allclose(spline_derivatives(values, 4.0), expected, atol=1e-12)
