"""LSL marker streams in all their forms, over loopback."""

import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from pylsl import local_clock

from rtstpe import Settings, open_source
from rtstpe.model.items import ClockOffset, Marker, Notice
from tests.support import amplifiers as wire
from tests.support.amplifiers import marker_outlet, of, outlet, read_samples, read_until
from tests.support.processes import unique_name
from tests.support.synthetic import play, recording, stream

OTHER_CLOCK = ["unshare", "--user", "--map-root-user", "--time", "--monotonic", "5000"]


def labels(items):
    return [marker.label for marker in of(items, Marker)]


def test_every_form_of_marker_keeps_its_label_and_its_neighbours():
    texts = [[b"target"], [b"S  1"], [b""], [b"7"], [b"T\xf6ne\x81"], [b"7"]]
    one_hot = {"kind": "annotations", "desc": wire.labelled("left", "right")}
    cases = [
        ({}, texts, 1, ["target", "S  1", "7", "Töne\\x81", "7"]),
        ({"form": "int32"}, [[1], [0], [70_000]], 1, ["1", "0", "70000"]),
        ({"form": "float32"}, [[2.0], [np.nan], [0.1]], 1, ["2", "0.1"]),
        ({"channels": 2}, [["a", "b"], ["", "c"]], 1, ["a", "b", "c"]),
        ({"channels": 2, "form": "double64", **one_hot}, [[0, -1], [0.5, 0]], 1, ["right", "left"]),
        ({"rate": 1000, "kind": "Marker", "form": "int32"}, [[1], [1], [2]], 0.5, ["1", "1", "2"]),
        ({"rate": 100, "form": "int16"}, [[0], [5], [5], [0], [5], [6]], 0.01, ["5", "5", "6"]),
    ]
    name = unique_name()
    _signal = outlet(name, desc=wire.WITH_TRIGGER)

    def check(case):
        form, sent, spacing, expected = case
        markers = marker_outlet(own := unique_name(), **form)
        with open_source(f"lsl://{name}", Settings(markers=own)) as source:
            for number, sample in enumerate(sent):
                markers.push_sample(sample, 100 + number * spacing)
            items = read_until(source, lambda items: len(labels(items)) >= len(expected))
        assert labels(items) == expected
        assert of(items, Marker)[-1].stamp == 100 + (len(sent) - 1) * spacing
        assert source.info.trigger_channel is None

    wire.side_by_side(check, cases)


def test_a_marker_stream_that_starts_late_and_restarts_is_picked_up():
    name = unique_name()
    _signal = outlet(name)

    def check(source_ids):
        own, items = unique_name(), []
        with open_source(f"lsl://{name}", Settings(markers=own)) as source:
            for number, source_id in enumerate(source_ids):
                markers = marker_outlet(own, source_id=source_id and own + source_id)
                assert markers.wait_for_consumers(60)
                markers.push_sample([f"first {number}"])
                read_until(source, lambda got, n=number: len(joined(got)) > n, items)
                markers.push_sample([f"second {number}"])
                read_until(source, lambda got, n=number: f"second {n}" in labels(got), items)
                del markers
        assert labels(items) == ["first 0", "second 0", "first 1", "second 1"]
        assert f"Waiting for the marker stream '{own}'" in of(items, Notice)[0].text
        first = next(at for at, item in enumerate(items) if isinstance(item, Marker))
        assert "markers" in [offset.stream for offset in of(items[:first], ClockOffset)]

    def joined(items):
        return [notice for notice in of(items, Notice) if "now come from" in notice.text]

    wire.side_by_side(check, [("a", "a"), ("a", "b"), ("", "")])


def test_early_and_late_markers_are_aligned_and_unix_time_is_named():
    name = unique_name()
    signal, markers = outlet(name, rate=1000), marker_outlet(name, source_id=f"{name}-markers")
    data, start = recording(stream(), 6, [1500, 3000]), local_clock()

    def send(source, items, first, last):
        signal.push_chunk(data[first:last], start + (last - 1) / 1000)
        read_samples(source, last, items)

    def mark(source, items, label, stamp):
        markers.push_sample([label], stamp)
        read_until(source, lambda items: label in labels(items), items)

    with open_source(f"lsl://{name}", Settings(markers=name)) as source:
        send(source, items := [], 0, 1000)
        mark(source, items, "early", start + 1.5)
        send(source, items, 1000, 5000)
        mark(source, items, "late", start + 3)
        mark(source, items, "unix", time.time())
        send(source, items, 5000, 6000)
    played = play(source.info, items)
    assert played.outcomes == ["accepted", "accepted", "unaligned"]
    assert abs(played.latency_errors_ms).max() < 1.5
    assert "Unix" in played.warnings


def test_markers_from_a_clock_5000_s_ahead_are_aligned():
    if not shutil.which("unshare") or subprocess.run([*OTHER_CLOCK, "true"]).returncode:
        pytest.skip("a second clock needs Linux's time namespaces")
    name = unique_name()
    script = f"""if True:
        import pylsl
        markers = pylsl.StreamOutlet(pylsl.StreamInfo("{name}-m", "Markers", 1, 0, "string", "m"))
        markers.push_sample(["tone"], float(input()))
        input()
    """
    signal, start = outlet(name, rate=1000), local_clock()
    command = [*OTHER_CLOCK, sys.executable, "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as other:
        try:
            with open_source(f"lsl://{name}", Settings(markers=f"{name}-m")) as source:
                items = read_until(source, lambda items: len(of(items, ClockOffset)) >= 2)
                print(start + 1 + 5000, file=other.stdin, flush=True)
                signal.push_chunk(recording(stream(), 3, [1000]), start + 2.999)
                read_samples(source, 3000, read_until(source, labels, items))
        finally:
            other.kill()
    assert of(items, ClockOffset)[1].offset == pytest.approx(-5000, abs=0.01)
    played = play(source.info, items)
    assert played.outcomes == ["accepted"]
    assert abs(played.latency_errors_ms[0]) < 2.5
