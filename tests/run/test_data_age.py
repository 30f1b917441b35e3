import numpy as np
import pytest

from rtstpe.model.items import Chunk, ClockOffset
from rtstpe.run.data_age import DataAge

TIMES = np.arange(1, 1000) / 50


def noted(timestamps, arrivals, offset=0.0):
    """Each chunk's wait, the age shown after it, and the warnings."""
    age, rows, warnings = DataAge(), [], []
    age.note(ClockOffset("signal", offset, 0.0), 0.0)
    for timestamp, now in zip(timestamps, arrivals, strict=True):
        warnings.append(age.note(Chunk(np.zeros((1, 1), "f4"), np.array([timestamp])), now))
        rows.append((age.waited_s, age.peak_ms(now)))
    return *np.array(rows, dtype=float).T, [one.text for one in warnings if one]


def test_a_stall_shows_in_the_wait_the_age_and_one_warning():
    arrivals = np.where((TIMES > 5) & (TIMES < 10), 10, TIMES) + 0.03
    waits, ages_ms, warnings = noted(TIMES - 700, arrivals, offset=700)
    assert waits[np.searchsorted(TIMES, 7)] == pytest.approx(3, abs=0.03)
    assert ages_ms[np.searchsorted(TIMES, 11)] == pytest.approx(5030, abs=30)
    assert (waits[-1], ages_ms[-1]) == (0, 30)
    assert len(warnings) == 1 and "5.0 s late" in warnings[0]


@pytest.mark.parametrize(
    ("timestamps", "has_age"),
    [
        (TIMES + np.random.default_rng(0).uniform(-0.04, 0.04, len(TIMES)), True),
        (TIMES - 5 * (TIMES > 8), True),
        (np.where(abs(TIMES - 8) < 0.1, np.nan, TIMES), True),
        (TIMES + 1.7e9, False),
        (TIMES - 9000, False),
        (TIMES * 10, False),
    ],
    ids=["jitter", "a step back", "no number", "Unix time", "from zero", "sped up"],
)
def test_odd_timestamps_are_no_wait(timestamps, has_age):
    waits, ages_ms, warnings = noted(timestamps, TIMES)
    assert not waits.any() and not warnings
    assert np.isfinite(ages_ms[-1]) == has_age
