"""Programs that open a new outlet for one source, and leave the old one open."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest
from pylsl import local_clock

from rtstpe import InputError, Settings, open_source
from rtstpe.model.items import Break, Marker, Notice
from tests.support import amplifiers as wire
from tests.support.amplifiers import WITH_TRIGGER, of, outlet, read_samples, read_until, samples
from tests.support.processes import unique_name


@contextmanager
def sending(sender, value):
    over = threading.Event()

    def send():
        while not over.wait(0.05):
            sender.push_chunk(np.full((5, 2), value, np.float32))

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def moves_to_the_twin_that_sends(name):
    first = outlet(name, desc=WITH_TRIGGER)
    with open_source(f"lsl://{name}") as source:
        with sending(first, 1):
            items = read_samples(source, 5)
        second, _newer_but_dead = (outlet(name, desc=WITH_TRIGGER) for _ in "ab")
        with sending(second, 2):
            read_until(source, lambda got: 2 in samples(got), items)
    (gap,) = (at for at, item in enumerate(items) if isinstance(item, Break))
    assert set(samples(items[:gap]).flat) == {1} and set(samples(items[gap:]).flat) == {2}
    assert not of(items, Notice)


def starts_on_the_twin_that_sends(name):
    twins = [outlet(name, desc=WITH_TRIGGER) for _ in range(3)]
    with sending(twins[1], 1):
        with open_source(f"lsl://{name}") as source:
            assert 1 in samples(read_samples(source, 5))
        with sending(twins[2], 2), pytest.raises(InputError, match="3 LSL streams fit"):
            open_source(f"lsl://{name}")


def never_moves_to_another_amplifier(name):
    ours = outlet(name, desc=WITH_TRIGGER)
    with open_source(f"lsl://{name}") as source, sending(outlet(name, desc=WITH_TRIGGER), 2):
        with sending(ours, 1):
            items = read_samples(source, 120)
        read_until(source, lambda got: of(got, Notice), items)
    assert set(samples(items).flat) == {1} and "A second LSL stream" in of(items, Notice)[0].text


def follows_the_markers_of_a_script_run_again(name):
    _signal, first = outlet(name), wire.marker_outlet(name, source_id=f"{name}-markers")
    with open_source(f"lsl://{name}", Settings(markers=name)) as source:
        first.push_sample(["a"], local_clock())
        items = read_until(source, lambda got: of(got, Marker))
        second = wire.marker_outlet(name, source_id=f"{name}-markers")
        assert second.wait_for_consumers(60)
        second.push_sample(["b"], local_clock())
        read_until(source, lambda got: len(of(got, Marker)) == 2, items)
    assert [marker.label for marker in of(items, Marker)] == ["a", "b"]


def test_of_twin_outlets_the_one_that_sends_is_used():
    cases = [
        moves_to_the_twin_that_sends,
        starts_on_the_twin_that_sends,
        never_moves_to_another_amplifier,
        follows_the_markers_of_a_script_run_again,
    ]
    wire.side_by_side(lambda case: case(unique_name()), cases)
