"""LSL signal streams, over loopback."""

import os
import re
import time
from pathlib import Path

import numpy as np
import pytest
from pylsl import local_clock

from rtstpe import InputError, open_source
from rtstpe.devices.lsl.offsets import BestOffset
from rtstpe.errors import RunError
from rtstpe.model.items import Break, Chunk, ClockOffset, SourceState
from tests.support import amplifiers as wire
from tests.support.amplifiers import (
    WITH_TRIGGER,
    of,
    outlet,
    ramp,
    read_samples,
    read_until,
    samples,
)
from tests.support.processes import unique_name, wait_until
from tests.support.synthetic import play


def received(values, form="float32", desc=None, query="", rate=100):
    name = unique_name()
    sender = outlet(name, len(values[0]), rate, form, desc=desc)
    with open_source(f"lsl://{name}?{query}") as source:
        sender.push_chunk(values, now := local_clock())
        items = read_samples(source, len(values))
    assert isinstance(next(i for i in items if isinstance(i, ClockOffset | Chunk)), ClockOffset)
    assert np.allclose(wire.stamps(items), now - np.arange(len(values))[::-1] / rate, rtol=0)
    assert samples(items).dtype == np.float32
    return source.info, items


def test_units_labels_and_formats_all_give_microvolts():
    units = ["uV", "microvolts", "V", "-6", "", "mV", "µV", "microvolts"]
    mixed = wire.labelled("Cz", "Cz", "", "Pz", "Fz", "Oz", "VEOG", "Trigger", unit=units)
    neuroscan = {"settings": {"Resolusion": 0.25}}
    cases = [
        ([[5, 5, 5e-6, 5, 5, 5e-3, 5, 5]], "double64", mixed),
        ([[5, 5]], "int16"),
        ([[20, 20, 5]], "int32", neuroscan),
        ([[20, 20, 5]], "int32", {"settings": {"Resolution": 0.25}}),
        ([[5, 5]], "float32", {"settings": {"resolution": 24}}),
        ([[5e-3, 5]], "float32", wire.labelled("Cz", "X", unit=["V", "V"]), "unit=mV&trigger=x"),
    ]
    results = wire.side_by_side(lambda case: received(*case), cases)
    assert all(np.allclose(samples(items), 5) for _, items in results)
    assert [(info.names, info.trigger_channel) for info, _ in results] == [
        (("Cz", "Cz-2", "Ch3", "Pz", "Fz", "Oz", "VEOG", "Trigger"), "Trigger"),
        (("Ch1", "Ch2"), None),
        (("Ch1", "Ch2", "Event"), "Event"),
        (("Ch1", "Ch2", "Event"), "Event"),
        (("Ch1", "Ch2"), None),
        (("Cz", "X"), "X"),
    ]


def test_biosemis_app_gives_codes_whatever_its_status_bits_and_warns_of_resampled_ones():
    desc = wire.labelled("Trig1", "A1", "A2", "A3", "EX1", type=["Trigger", *["EEG"] * 3, "EXG"])
    desc["acquisition"] = {"manufacturer": "BioSemi"}
    data = np.random.default_rng(0).normal([0, -5000, 20_000, 900, 0], 3, (2048, 5))
    status = np.full(2048, -8191999) | (np.arange(2048) // 300 % 2 << 20)
    status[700:710] |= 6
    data[:, 0], data[:, 4] = status, -262144
    info, items = received(data, desc=desc, rate=512)
    assert max(len(chunk.stamps) for chunk in of(items, Chunk)) <= 128
    played = play(info, items)
    assert (played.summary["codes_seen"], played.outcomes) == ({"6": 1}, ["accepted"])
    assert played.trials()[0].channels == ("A1", "A2", "A3")
    assert abs(played.trials()[0].data.sum(axis=0)).max() < 1e-3  # The average reference.
    ruined = [Chunk(chunk.data * np.float32(0.9953), chunk.stamps) for chunk in of(items, Chunk)]
    assert "Resample" in play(info, ruined).warnings


def test_samples_from_the_middle_of_a_chunk_never_get_stamps_near_zero():
    def first_samples(stamps):
        sender = outlet(name := unique_name(), desc=WITH_TRIGGER)
        with open_source(f"lsl://{name}") as source:
            for sample, stamp in zip(ramp(0, 150), stamps, strict=True):
                sender.push_sample(sample, stamp)
            items = read_until(source, lambda got: 149 in samples(got))
        return samples(items)[0, 0], wire.stamps(items)[0]

    follows_on = -1.0  # What liblsl sends for all but a chunk's first sample.
    cases = [[follows_on] * 7 + [5000.0] + [follows_on] * 142, np.arange(1, 151) / 100]
    assert wire.side_by_side(first_samples, cases) == [(7, 5000), (0, 0.01)]


def test_a_slow_round_trip_does_not_spoil_the_clock_offset_but_a_reset_clock_is_followed():
    best = BestOffset()
    assert BestOffset().update(0.002, 0.005, 0) == 0
    assert best.update(70.0, 0.0004, 0) == 70.0
    assert best.update(70.004, 0.01, 5) == 70.0
    assert best.update(70.0005, 0.0005, 10) == 70.0005
    assert best.update(-3.0, 0.01, 15) == -3.0


def test_two_streams_of_one_name_need_a_choice_and_the_advice_works():
    name = unique_name()
    _empty, full = (outlet(name, source_id=f"{name} {n}", desc=WITH_TRIGGER) for n in "ab")
    with pytest.raises(InputError, match="2 LSL streams fit") as refusal:
        open_source(f"lsl://{name}")
    with open_source(re.search(r'"(lsl://\S+%20b)"', str(refusal.value))[1]) as source:
        full.push_chunk(ramp(0, 5))
        assert np.array_equal(samples(read_samples(source, 5)), ramp(0, 5))


def test_a_missing_stream_and_a_marker_stream_are_refused_with_advice():
    name = unique_name()
    _markers = wire.marker_outlet(name)
    with pytest.raises(InputError, match=f"No LSL stream named .* Did you mean '{name}'"):
        open_source(f"lsl://{name}x?timeout=0.1")
    with pytest.raises(InputError, match="give it as --markers"):
        open_source(f"lsl://{name}")


def test_with_no_names_the_only_signal_and_the_only_markers_are_taken(commands, tmp_path):
    config = Path(os.environ["LSLAPICFG"]).read_text()
    (tmp_path / "own.cfg").write_text(
        config.replace("[lab]", f"[lab]\nSessionID = {unique_name()}")
    )
    script = """if True:
        import pylsl, rtstpe
        def outlet(*fields): return pylsl.StreamOutlet(pylsl.StreamInfo(*fields, fields[0]))
        kept = [outlet("amp", "EEG", 2, 100, "float32"), outlet("eyes", "Gaze", 2, 60, "float32")]
        kept += [outlet(name, "Markers", 1, 0, "string") for name in ("task", "ours")]
        with rtstpe.open_source("lsl://", rtstpe.Settings(decision_markers="ours")) as source:
            print(source.info.name, source.info.marker_stream)
        try:
            rtstpe.open_source("lsl://")
        except rtstpe.InputError as error:
            print(error)
    """
    environment = {**os.environ, "LSLAPICFG": str(tmp_path / "own.cfg")}
    output = commands.python("-c", script, env=environment).finish()
    assert "amp task" in output
    assert re.search('Choose with --markers "ours" .* or --markers "task"', output)


def restarted(case):
    """The items around a restart, and any error. ``busy``: nothing is read until it is over."""
    source_ids, rate, busy = case
    name, items = unique_name(), []
    first, second = (one and f"{name}{one}" for one in source_ids)
    sender = outlet(name, source_id=first, desc=WITH_TRIGGER)
    with open_source(f"lsl://{name}") as source:
        sender.push_chunk(ramp(0, 20))
        read_samples(source, 20, items)
        if busy:
            sender.push_chunk(ramp(20, 20))
            wait_until(source._inlet.waiting)
        del sender
        if not busy:
            read_until(source, lambda got: "lost" in [s.state for s in of(got, SourceState)], items)
        sender = outlet(name, rate=rate, source_id=second, desc=WITH_TRIGGER)
        assert sender.wait_for_consumers(60)
        sender.push_chunk(ramp(100, 20))
        try:
            read_until(source, lambda got: 119 in samples(got), items)
            sender.push_chunk(ramp(120, 20), local_clock() + 1)
            read_until(source, lambda got: 139 in samples(got), items)
        except RunError as error:
            return items, str(error)
    return items, None


def test_a_stream_that_dies_and_returns_is_rejoined_unless_it_has_changed():
    cases = [
        (("a", "a"), 100, False),
        (("a", "b"), 100, False),
        (("", ""), 100, False),
        (("a", "a"), 100, True),
        (("a", "a"), 250, False),
        (("a", "a"), 250, True),
    ]
    for (_, rate, busy), (items, error) in zip(
        cases, wire.side_by_side(restarted, cases), strict=True
    ):
        before = list(range(40 if busy else 20))
        if rate == 250:
            assert "its rate went from 100 to 250 Hz" in error
            assert samples(items)[:, 0].tolist() == before
            continue
        assert samples(items)[:, 0].tolist() == before + list(range(100, 140))
        (gap,) = (at for at, item in enumerate(items) if isinstance(item, Break))
        assert len(samples(items[:gap])) == len(before)
        assert isinstance(items[gap + 1], ClockOffset)
        assert of(items, SourceState)[-1].state == "connected"


def test_a_stream_that_appears_late_is_awaited_and_its_silence_is_reported():
    name = unique_name()

    def start_late(_):
        time.sleep(1)
        return outlet(name, desc=WITH_TRIGGER)

    jobs = [start_late, lambda _: open_source(f"lsl://{name}?timeout=60")]
    sender, source = wire.side_by_side(lambda job: job(None), jobs)
    with source:
        items = read_until(source, lambda items: of(items, SourceState))
        sender.push_chunk(ramp(0, 5))
        read_samples(source, 5, items)
    assert [item.state for item in of(items, SourceState)] == ["silent", "connected"]
    assert not of(items, Break)
