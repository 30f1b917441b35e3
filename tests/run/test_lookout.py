"""When the run expects the chunk that completes a result."""

import math

import pytest

from rtstpe.run.lookout import Arrivals


def steady(count=20):
    """Chunks of 10 ms, the last of which came at 100 s."""
    arrivals = Arrivals()
    for before in range(count, 0, -1):
        arrivals.add(0.01, 100 - 0.01 * (before - 1))
    return arrivals


def test_a_sample_is_expected_with_its_chunk():
    times = [steady().time_of(needed_s) for needed_s in (0.001, 0.01, 0.011)]
    assert times == pytest.approx([100.01, 100.01, 100.02])
    assert Arrivals().time_of(0.01) == steady().time_of(math.inf) == math.inf


@pytest.mark.parametrize(
    "reads", [[(0.03, 100.037)], [(0.02, 100.02), (0.004, 100.03), (0.006, 100.031)]]
)
def test_a_backlog_or_a_chunk_in_pieces_changes_nothing(reads):
    arrivals = steady()
    for read in reads:
        arrivals.add(*read)
    assert arrivals.time_of(0.005) == pytest.approx(100.04)


def test_it_follows_a_stream_that_resumes_with_other_chunks():
    arrivals = steady()
    for number in range(5):
        arrivals.add(0.04, 200 + 0.04 * number)
    assert arrivals.time_of(0.005) == pytest.approx(200.2)
