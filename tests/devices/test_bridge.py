"""``rtstpe bridge`` and ``rtstpe list``."""

import threading
from dataclasses import replace

import numpy as np
import pylsl
import pytest

from rtstpe import Channel, StreamInfo, open_source
from rtstpe.devices.lsl.outlets import Bridge
from rtstpe.model.items import Break, Chunk, Marker
from tests.support import amplifiers as wire
from tests.support.amplifiers import of, ramp, samples, stamps
from tests.support.processes import unique_name
from tests.support.synthetic import play


def test_a_recording_arrives_bit_for_bit_and_gives_the_same_trials(commands, shared_data):
    path, name = shared_data / "erp/eeglab_visual/eeglab_data.set", unique_name()
    bridge = commands.start("bridge", path, "--name", name, "--speed", 200)
    with open_source(path) as file, open_source(f"lsl://{name}?timeout=120") as live:
        recorded, bridged = list(file), list(live)
    assert "154 markers" in bridge.finish()
    assert replace(live.info, name="", marker_stream="", live=False) == replace(
        file.info, name="", marker_stream=""
    )
    assert samples(bridged).tobytes() == samples(recorded).tobytes()
    one, other = (
        play(s.info, items, event="square") for s, items in ((file, recorded), (live, bridged))
    )
    assert len(one.outcomes) == 80
    assert one.outcomes == other.outcomes
    assert all(
        np.array_equal(a.data, b.data) for a, b in zip(one.trials(), other.trials(), strict=True)
    )


def test_names_positions_breaks_and_an_unforeseen_end_survive():
    channels = (
        Channel("<Cz> & ü", "eeg", (0.1 / 3, -1e-17, 0.09)),
        Channel("EOG by name only", "eeg"),
        Channel("Pz", "aux"),
        Channel("Bits", "trigger"),
    )
    info = StreamInfo(
        sfreq=1000 / 3,
        channels=channels,
        device="biosemi",
        trigger_channel="Bits",
        trigger_mask=0xFF00,
        marker_stream="notes",
    )
    data, times = ramp(0, 30, 4), 1000 + np.arange(30) * 0.003
    data[3, 0] = np.nan
    bridge = Bridge(info, name := unique_name() + "'s")
    with open_source(f"lsl://{name}") as source:
        for item in (Chunk(data[:10], times[:10]), Break("cut"), Chunk(data[10:], times[10:])):
            bridge.send(item)
        bridge.send(Marker(1000.5, "after the end"))
        (finishing := threading.Thread(target=bridge.finish)).start()
        items = list(source)
    finishing.join()
    assert replace(source.info, name="EEG", marker_stream="notes", live=False) == info
    assert samples(items).tobytes() == data.tobytes()
    assert stamps(items) == pytest.approx(times, abs=1e-11)
    (gap,) = (at for at, item in enumerate(items) if isinstance(item, Break))
    assert len(samples(items[:gap])) == 10
    assert of(items, Marker) == [Marker(1000.5, "after the end")]


def test_a_tcp_amplifier_becomes_plain_lsl_that_list_shows(commands):
    name = unique_name()
    emulator = commands.start("emulate", "curry", "sim://?channels=2", "--port", 0)
    bridge = commands.start("bridge", wire.printed_address(emulator), "--name", name)
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=120)[0])
    assert inlet.info(30).get_channel_labels() == ["Cz", "Pz", "Trigger"]
    values, times = inlet.pull_chunk(60, 100, as_numpy=True)
    assert 1 < values[:, 0].std() < 100
    assert times[-1] - times[0] == pytest.approx(99 / 512, abs=0.002)
    assert times[-1] == pytest.approx(pylsl.local_clock(), abs=30)
    row = next(line for line in commands.run("list").splitlines() if line.startswith(name))
    assert row.split()[1:5] + row.split()[-1:] == ["EEG", "3", "512", "Hz", f'"lsl://{name}"']
    for child in (bridge, emulator):
        child.terminate()
        assert "Traceback" not in child.output
