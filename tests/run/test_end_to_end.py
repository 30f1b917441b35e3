"""A real recording through bridge, LSL, run and ZMQ, in three processes."""

import json
import sys

import mne
import numpy as np
import pandas as pd
import pytest
import zmq

from tests.support.processes import free_endpoint, unique_name


@pytest.fixture
def visual(shared_data):
    return shared_data / "erp" / "eeglab_visual" / "eeglab_data.set"


def test_a_bridged_recording_reaches_plain_zmq_and_equals_its_replay(commands, visual, tmp_path):
    name, endpoint, received = unique_name(), free_endpoint(), {}
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.rcvhwm = 200_000, 0
        socket.connect(endpoint)
        socket.subscribe("")
        commands.start("bridge", visual, "--name", name, "--speed", 30)
        options = ("--event", "square", "--headless", "--publish", endpoint)
        run = commands.start("run", f"lsl://{name}?timeout=100", *options, "--out", "live")
        header = {}
        while header.get("state") != "finished":
            topic, text, data = socket.recv_multipart()
            header = json.loads(text, parse_constant=pytest.fail)
            received.setdefault(topic.decode(), []).append((header, np.frombuffer(data, "<f4")))
    run.finish()
    commands.run("replay", visual, "--event", "square", "--out", "replayed")

    live, replayed = (pd.read_csv(tmp_path / run / "trials.csv") for run in ("live", "replayed"))
    assert list(live.trial) == list(range(80))
    pd.testing.assert_frame_equal(*(t.drop(columns="clock_s") for t in (live, replayed)))
    assert [header["outcome"] for header, _ in received["event"]] == list(live.outcome)
    assert {"metrics", "status", "signal"} <= set(received)
    for method in ("filtered", "wavelet", "iica", "template", "spatial"):
        headers, trials = zip(*received[f"trial.{method}"], strict=True)
        assert [header["seq"] for header in headers] == list(range(len(headers)))
        assert (headers[0]["v"], headers[-1]["warmup"]) == (1, False)
        stored = mne.read_epochs(tmp_path / "replayed" / f"{method}-epo.fif", verbose="error")
        sent = np.reshape(trials, (-1, *headers[0]["shape"]))
        np.testing.assert_allclose(sent, stored.get_data() * 1e6, rtol=1e-5, atol=1e-6)
    measures = [(tmp_path / run / "measures.csv").read_bytes() for run in ("live", "replayed")]
    assert measures[0] == measures[1]


def test_the_filtered_average_agrees_with_mne(commands, visual, tmp_path):
    options = ("--event", "square", "--tmax", 0.8, "--reject", "off", "--methods", "filtered")
    commands.run("replay", visual, *options, "--out", "out")
    ours = mne.read_epochs(tmp_path / "out" / "filtered-epo.fif", verbose="error")
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_eeglab(visual, preload=True)
        raw.filter(1, 20, method="iir", iir_params={"order": 2, "ftype": "butter"})
        events, _ = mne.events_from_annotations(raw, {"square": 1})
        theirs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True)
    assert len(ours) == len(theirs) == 80
    ours, theirs = (epochs.get_data("Cz").mean(0)[0] for epochs in (ours, theirs))
    assert np.corrcoef(ours, theirs)[0, 1] >= 0.98
    for peak in (np.argmin, np.argmax):
        assert abs(peak(ours) - peak(theirs)) <= 1
        assert ours[peak(ours)] == pytest.approx(theirs[peak(theirs)], rel=0.05)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can lack a display")
def test_without_a_display_the_demo_says_so_and_shows_figures(commands, monkeypatch, tmp_path):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    output = commands.run("demo", "--trials", 25, "--speed", 15, "--publish", free_endpoint())
    assert "accepted" in output
    assert "no display" in output or "needs lib" in output
    assert [path.name for path in tmp_path.iterdir()] == ["child-0.log"]
