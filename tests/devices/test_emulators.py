"""The five emulators, started as a user starts them."""

import csv
import re
import socket
import time

import numpy as np
import pytest

from rtstpe import Channel, Outcome, Settings, StreamInfo, open_source
from rtstpe.devices.emulators.playback import TriggerPort
from rtstpe.model.items import Break, Chunk, Marker
from tests.support import amplifiers as wire
from tests.support.amplifiers import of, printed_address, read_samples, samples
from tests.support.processes import free_endpoint, unique_name, wait_until
from tests.support.synthetic import play, regular


def eeg_and_events(info, data):
    eeg = [at for at, channel in enumerate(info.channels) if channel.kind == "eeg"]
    outcomes = play(info, regular(info, data)).of(Outcome)
    return data[:, eeg], [(round(one.onset_s * info.sfreq), one.condition) for one in outcomes]


def test_one_signal_gives_the_same_microvolts_and_triggers_by_every_route(commands):
    known = "sim://?channels=8&rate=512&duration=4&interval=0.3&oddball=0.5"
    with open_source(known) as source:
        names, (truth, events) = source.info.names[:8], eeg_and_events(source.info, samples(source))
    assert len(events) > 4 and {code for _, code in events} == {"1", "2"}

    def check(case):
        device, microvolts_per_count, emulator = case
        with open_source(printed_address(emulator)) as source:
            items = read_samples(source, len(truth))
        eeg, found = eeg_and_events(source.info, samples(items))
        assert abs(eeg - truth).max() <= microvolts_per_count / 2
        assert found == events
        assert source.info.sfreq == 512
        assert device.endswith("-lsl") or source.info.names[:8] == names

    routes = [
        ("biosemi", 1 / 32),
        ("neuroscan", 1 / 32),
        ("neuroscan", 1 / 8, "--bits", 16),
        ("curry", 0),
        ("biosemi-lsl", 1 / 32),
        ("neuroscan-lsl", 1 / 32),
    ]
    options = ("--port", 0, "--speed", 3, "--name")
    cases = [
        (device, step, commands.start("emulate", device, known, *options, unique_name(), *more))
        for device, step, *more in routes
    ]
    wire.side_by_side(check, cases)


def test_the_curry_emulator_lists_each_trigger_as_an_event(commands):
    known = "sim://?channels=2&rate=512&duration=4&interval=0.3&oddball=0.5"
    with open_source(known) as source:
        truth, events = eeg_and_events(source.info, samples(source))
    emulator = commands.start("emulate", "curry", known, "--port", 0, "--speed", 3)
    with open_source(printed_address(emulator) + "?trigger=none") as source:
        items = read_samples(source, len(truth))
    stamps = np.concatenate([chunk.stamps for chunk in of(items, Chunk)])
    listed = [(abs(stamps - one.stamp).argmin(), one.label) for one in of(items, Marker)]
    assert len(events) > 4 and listed == events


def test_the_default_biosemi_passes_the_checks_and_fits_its_cap(commands):
    emulator = commands.start("emulate", "biosemi", "--port", 0)
    address = printed_address(emulator)
    assert '?channels=64&rate=2048" --montage biosemi64' in emulator.output
    with open_source(address, Settings(montage="biosemi64")) as source:
        items = read_samples(source, 2048)
    assert not of(items, Break)
    with open_source("sim://?channels=64&rate=2048") as truth:
        cz = truth.read(0)[0].data[:, truth.info.names.index("Cz")]
    assert abs(samples(items)[:2048, source.info.names.index("Cz")] - cz).max() <= 1 / 64


def test_a_port_in_use_is_explained(commands):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "Choose another --port" in commands.run("emulate", "curry", "--port", port, status=2)


def test_markers_become_pulses_at_their_samples_and_words_get_numbers():
    told = []
    port = TriggerPort(StreamInfo(sfreq=500, channels=(Channel("Cz"),)), 0xFF, told.append)
    for sample, label in ((9, "S  2"), (30, "square"), (50, "33285"), (70, "square")):
        port.add(sample / 500, label)
    pieces = np.arange(100).reshape(10, 10) / 500
    line = np.concatenate([port.codes(np.zeros((10, 1)), times) for times in pieces])
    assert [(at, line[at]) for at in np.flatnonzero(np.diff(line, prepend=0) > 0)] == [
        (9, 2),
        (30, 101),
        (50, 102),
        (70, 101),
    ]
    assert told[0] == "The marker 'square' is sent as code 101."


def test_a_run_stalled_for_5_s_loses_no_trial_and_marks_late_decisions(commands, tmp_path):
    (tmp_path / "rule.toml").write_text(
        '[[rule]]\nname = "big"\nmethod = "filtered"\nchannel = "Cz"\ncomponent = "N100"\n'
        'when = "below"\nthreshold = 0\ndeadline = 2.0\n'
    )
    played = "sim://?channels=4&interval=0.5&blinks=0&noise=0.5&jitter=0&oddball=0"
    routes = {"tcp": ("emulate", "neuroscan", played, "--port", 0), "lsl": ("bridge", played)}
    senders = {
        key: commands.start(*words, "--name", unique_name()) for key, words in routes.items()
    }
    options = ("--config", "rule.toml", "--headless", "--methods", "filtered", "--trials", 12)
    runs = {
        key: commands.start(
            "run", printed_address(sender), *options, "--out", key, "--publish", free_endpoint()
        )
        for key, sender in senders.items()
    }

    def table(key, name):
        return list(csv.DictReader((tmp_path / key / name).read_text("utf-8-sig").splitlines()))

    def check(key):
        wait_until(lambda: "Source: connected" in runs[key].output, 200)
        time.sleep(0.7)
        with runs[key].stalled():
            time.sleep(5)
        runs[key].finish()
        assert [row["outcome"] for row in table(key, "trials.csv")] == ["accepted"] * 12
        onsets = [float(row["onset_s"]) for row in table(key, "trials.csv")]
        assert np.diff(onsets) == pytest.approx(0.5, abs=0.003)
        assert "late" in [row["status"] for row in table(key, "decisions.csv")]
        assert re.search(r"processed \d+\.\d s late", runs[key].output)
        assert re.search(r"Delay: \d+\.\d s \(age of the data\)", runs[key].output)

    wire.side_by_side(check, runs)
