"""Stamps for TCP sources, on simulated arrivals whose true times are known."""

import numpy as np
import pytest

from rtstpe.devices.tcp.session import Block, Event
from rtstpe.devices.tcp.timestamps import Timestamper
from rtstpe.model.items import Break, Chunk, Marker
from rtstpe.stream.clock import SampleClock
from tests.support.amplifiers import of, ramp, samples, stamps

RATE, SIZE = 1000, 40


def true_times(seconds, ppm=0):
    return 5000 + np.arange(seconds * RATE) / (RATE * (1 + ppm * 1e-6))


def stamped(times, stalls=(), jitter=0.004, counted=False, delays=0):
    """Blocks arrive a little after their last sample; those of a stall in a burst at its end."""
    arrivals = (times + delays)[SIZE - 1 :: SIZE] + np.random.default_rng(1).exponential(
        jitter, len(times) // SIZE
    )
    for start, length in stalls:
        since = arrivals - times[0] - start
        stalled = (since > 0) & (since < length)
        arrivals[stalled] += length - since[stalled] * 0.99
    timestamper, items = Timestamper(RATE, counted=counted), []
    for number, arrival in enumerate(np.maximum.accumulate(arrivals)):
        items += timestamper.push(Block(ramp(number * SIZE, SIZE, 1)), arrival)
    items += timestamper.flush()
    assert np.array_equal(samples(items), ramp(0, len(times), 1))
    return items


@pytest.mark.parametrize("ppm", [-400, 0, 400])
def test_stamps_follow_drift_to_a_millisecond_and_show_the_core_no_gap(ppm):
    times = true_times(300, ppm)
    items = stamped(times)
    assert abs(stamps(items) - times)[30 * RATE :].max() < 0.001
    assert abs(stamps(items) - times).max() < 0.006
    clock = SampleClock(RATE, exact=False)
    assert not any(part.gap for chunk in items for part in clock.push(chunk.data, chunk.stamps))


def test_stalls_make_no_jump_and_no_break():
    times = true_times(90)
    items = stamped(times, stalls=[(1, 0.4), (12, 5), (17.3, 2), (30, 40)])
    assert not of(items, Break)
    assert abs(np.diff(stamps(items)) * RATE - 1).max() < 0.004
    assert abs(stamps(items) - times)[5 * RATE :].max() < 0.002


@pytest.mark.parametrize("missing_s", [0.15, 2, 600])
def test_samples_that_never_came_give_a_break_in_the_right_place(missing_s):
    times = true_times(30)
    times[12 * RATE :] += missing_s
    items = stamped(times)
    (gap,) = of(items, Break)
    assert len(samples(items[: [item is gap for item in items].index(True)])) == 12 * RATE
    assert abs(stamps(items) - times).max() < 0.003


@pytest.mark.parametrize("ppm", [-200, 200])
@pytest.mark.parametrize("rise_s", [0.03, 0.08, 0.15, 2])
@pytest.mark.parametrize("until_s", [40, 200])
def test_a_longer_delay_of_numbered_samples_is_no_gap_and_shifts_nothing(ppm, rise_s, until_s):
    times = true_times(150, ppm)
    since = times - times[0]
    items = stamped(times, counted=True, delays=rise_s * ((since > 15) & (since < until_s)))
    assert not of(items, Break)
    assert abs(stamps(items) - times).max() < 0.006
    assert abs(stamps(items) - times)[100 * RATE :].max() < 0.003


def test_numbered_samples_that_began_with_a_long_delay_find_their_time_without_a_gap():
    times = true_times(150)
    items = stamped(times, counted=True, delays=0.15 * (times < times[0] + 3))
    assert not of(items, Break)
    assert abs(stamps(items) - times)[100 * RATE :].max() < 0.002


def test_a_source_faster_than_real_time_keeps_its_nominal_spacing():
    items = stamped(5000 + np.arange(60 * RATE) / RATE / 10, jitter=1e-4)
    assert not of(items, Break)
    assert np.allclose(np.diff(stamps(items)), 1 / RATE, rtol=0.003)


def test_counted_gaps_and_events_keep_their_samples_times():
    timestamper = Timestamper(RATE)
    items = timestamper.push(Block(ramp(0, 600)), 10.6) + timestamper.push(Event(-100, "a"), 10.6)
    items += timestamper.push(Block(ramp(650, 50), skipped=50), 10.7) + timestamper.flush()
    assert [type(item) for item in items] == [Chunk, Chunk, Chunk, Marker, Break, Chunk]
    assert items[3].stamp == pytest.approx(stamps(items)[500], abs=1e-9)
    assert np.allclose(stamps(items), 10.001 + samples(items)[:, 0] / RATE, rtol=0, atol=1e-6)
