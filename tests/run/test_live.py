import json
import sys
import threading
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pylsl
import pytest
import zmq

from rtstpe import Settings, Subscriber, Trial
from rtstpe.core.engine import Core
from rtstpe.methods.iica.job import IicaJob
from rtstpe.model.results import Skipped
from rtstpe.network.wire import control_endpoint
from rtstpe.run.lanes import Lanes
from rtstpe.run.slow_lane import CAPACITY
from tests.support.live_runs import SMALL, until_finished, watched
from tests.support.processes import unique_name, wait_until
from tests.support.synthetic import play, recording, regular, stream

has_sigterm = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
RULE = """[[rule]]
name = "small"
method = "filtered"
channel = "Cz"
component = "N100"
when = "above"
threshold = -5
deadline = 1.5
"""


@pytest.mark.parametrize("how", ["interrupt", pytest.param("terminate", marks=has_sigterm)])
def test_a_signal_finishes_pending_trials_and_closes_every_file(commands, tmp_path, how):
    with watched(commands, "run", f"{SMALL}&interval=0.1") as (process, run):
        assert run.wait_for("trial.iica", 60, warmup=False)
        getattr(process, how)()
        assert "Traceback" not in process.finish()
    trials = pd.read_csv(tmp_path / "out" / "trials.csv")
    assert set(trials.outcome) <= {"accepted", "artifact"}
    epochs = mne.read_epochs(tmp_path / "out" / "iica-epo.fif", verbose="error")
    assert len(epochs) == (trials.outcome == "accepted").sum()
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["complete"]


def test_a_stalled_process_catches_up_and_marks_late_decisions(commands, tmp_path):
    name, decisions_name = unique_name(), unique_name()
    (tmp_path / "rule.toml").write_text(RULE)
    commands.start("bridge", f"{SMALL}&interval=0.25&trials=40", "--name", name)
    options = ("--config", "rule.toml", "--decision-markers", decisions_name)
    with watched(commands, "run", f"lsl://{name}?timeout=100", *options) as (process, run):
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", decisions_name, timeout=60)[0])
        marker = json.loads(inlet.pull_sample(60)[0][0])
        assert run.wait_for("decision", 60, **marker)
        with process.stalled():
            resume_at = pylsl.local_clock() + 5
            wait_until(lambda: pylsl.local_clock() > resume_at)
        process.finish()
    assert list(pd.read_csv(tmp_path / "out" / "trials.csv").outcome) == ["accepted"] * 40
    decisions = pd.read_csv(tmp_path / "out" / "decisions.csv")
    assert list(decisions.trial) == list(range(40))
    assert (decisions.status == "late").sum() >= 12
    assert "ok" in set(decisions.status)
    commands.run("replay", "out", "--out", "again")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again" / "decisions.csv"), decisions)


def test_a_stalled_subscriber_slows_nothing_and_sees_what_it_missed(commands):
    source = "sim://?channels=64&rate=250&interval=0.05&blinks=0"
    arguments = ("replay", source, "--speed", 30, "--methods", "wavelet", "--reject", "off")
    with watched(commands, *arguments, topics=["event"]) as (process, run):
        with Subscriber(run.endpoint, "trial.") as stalled:
            first = stalled.receive(60).header["trial"]
            assert run.wait_for("event", 200, trial=first + 1200)
            while not stalled.missed:
                assert stalled.receive(60)
        run.request("stop")
        process.finish()


def overloaded_lanes(monkeypatch, live, threads):
    """110 trials, with the workers held until the hundredth is in."""
    info = stream(3, 250.0, trigger=True, live=live)
    items = regular(info, recording(info, 58, np.arange(110) * 125 + 250, noise=6), 50)
    released, results, run = threading.Event(), [], IicaJob.run
    options = {"methods": "wavelet,iica", "iica_passes": 3}
    expected = play(info, items, **options)
    if live:
        monkeypatch.setattr(IicaJob, "run", lambda job, part: released.wait() and run(job, part))
    core, backlog = Core(info, Settings(threads=threads, **options)), 0
    with Lanes(core, results.append) as lanes:
        for item in items:
            lanes.push(item)
            backlog = max(backlog, lanes.backlog)
            if core.status()["codes_seen"].get("1") == 100:
                released.set()
                wait_until(lambda: lanes.collect() or lanes.backlog < CAPACITY // 2)
        lanes.finish()
    trials = {(r.method, r.trial): r.data for r in results if isinstance(r, Trial)}
    for trial in expected.of(Trial):
        assert np.array_equal(trials.get((trial.method, trial.trial), trial.data), trial.data)
    missing = [(t.method, t.trial) for t in expected.of(Trial) if (t.method, t.trial) not in trials]
    skipped = [result.trial for result in results if isinstance(result, Skipped)]
    return SimpleNamespace(core=core, backlog=backlog, missing=missing, skipped=skipped)


def test_when_iica_cannot_keep_up_it_skips_aloud_and_changes_no_other_result(monkeypatch):
    run = overloaded_lanes(monkeypatch, live=True, threads=2)
    assert run.backlog == CAPACITY
    assert 20 < len(run.skipped) == run.core.summary()["iica_skipped"] < 30
    assert run.missing == [("iica", trial) for trial in run.skipped]
    assert any("--iica-passes" in warning for warning in run.core.summary()["warnings"])


@pytest.mark.parametrize("threads", [1, 3])
def test_replay_skips_nothing_at_any_number_of_threads(monkeypatch, threads):
    run = overloaded_lanes(monkeypatch, live=False, threads=threads)
    assert run.missing == run.skipped == []


def test_listen_prints_each_kind_of_message_and_ends_with_the_run(commands):
    with watched(commands, "run", SMALL, "--speed", 10) as (process, run):
        listener = commands.start("listen", run.endpoint)
        as_json = commands.run("listen", run.endpoint, "--topic", "event", "--json", "--count", 1)
        assert json.loads(as_json.splitlines()[-1])["topic"] == "event"
        kinds = ("trial.iica", "Cz N100", "event", "metrics", "status")
        wait_until(lambda: all(kind in listener.output for kind in kinds))
        run.request("stop")
        until_finished(run)
        process.finish()
    listener.finish()


def test_bad_requests_get_an_error_and_disturb_nothing(commands):
    with watched(commands, "run", SMALL, "--speed", 10, "--methods", "wavelet") as (process, run):
        requests = [
            [b""],
            [b"\xff\x00"],
            [b"[" * 60_000],
            [b"x" * 5_000_000],
            [b'{"command": "stop"}', b"more"],
            [b'{"command": ["stop"]}'],
            [b'{"command": "stop", "now": 1}'],
            [b'{"command": "marker", "label": "a", "time": "nan"}'],
            [b'{"command": "bad", "channel": "nowhere"}'],
            [b'{"command": "threshold", "rule": "none", "value": 1}'],
            [b'{"command": "history", "topic": "trial.wavelet", "start": -1}'],
            [b'{"command": "pause"}'],
        ]
        with zmq.Context.instance().socket(zmq.REQ) as socket:
            socket.rcvtimeo = 60_000
            socket.connect(control_endpoint(run.endpoint))
            for frames in requests:
                socket.send_multipart(frames)
                reply = socket.recv_json()
                assert not reply["ok"]
                assert reply["error"]
        status = run.request("status", timeout=60)["status"]
        assert (status["state"], status["bad"]) == ("running", [])
        run.request("stop", timeout=60)
        process.finish()
