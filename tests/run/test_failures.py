"""Whatever raises once a run has started, the recording goes on, and the alarm is loud."""

import gc
import json
import sys
from contextlib import nullcontext
from itertools import count
from pkgutil import resolve_name
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from rtstpe import Chunk, Marker, Settings, Source, Subscriber, open_source
from rtstpe.errors import RunError
from rtstpe.model.items import ClockOffset
from rtstpe.monitor.health import Level, readings
from rtstpe.run import session
from rtstpe.run.offline import process_recording
from tests.support.processes import free_endpoint
from tests.support.synthetic import play, recording, regular, stream

INFO = stream(3, 250.0, trigger=True, live=True)
TRIALS = 8
DATA = recording(INFO, 12, np.arange(TRIALS) * 250 + 500, noise=3)
CHUNKS = regular(INFO, DATA, 50)
RULE = {"name": "r", "method": "filtered", "channel": "Cz", "component": "N100", "when": "below"}
RULE["threshold"] = 0
OPTIONS = {"methods": "wavelet,iica", "rule": RULE}

#: What is made to raise -> the stage that the alarm names.
CORE_STAGES = {
    "stream.clock.SampleClock.push": "clock",
    "events.triggers.TriggerDecoder.push": "triggers",
    "stream.bandpass.ForwardFilter.push": "filter",
    "stream.buffer.RollingBuffer.append": "stream",
    "stream.quality.QualityMonitor.add": "channel quality",
    "stream.epocher.Epocher.ready": "epocher",
    "stream.backward.add_free_response": "epocher",
    "cleaning.bad_spans.RejectBadSpans.apply": "cleaning",
    "cleaning.bad_channels.FindBadChannels.apply": "cleaning",
    "cleaning.reference.Rereference.apply": "cleaning",
    "cleaning.baseline.SubtractBaseline.apply": "cleaning",
    "cleaning.eye_steps.FindBlinks.apply": "cleaning",
    "cleaning.amplitude.RejectByAmplitude.apply": "cleaning",
    "methods.wavelet.denoiser.WaveletDenoiser.apply": "method wavelet",
    "core.pipeline.TrialPipeline._result": "methods",
    "statistics.condition.ConditionStatistics.add": "statistics",
    "core.rules.RuleEngine._judge": "rules",
    "core.rules.RuleEngine.on_trial": "rules",
}
RUN_STAGES = {
    "run.slow_lane.ThreadedLane.submit": "slow lane",
    "run.slow_lane.ThreadedLane.finished": "slow lane",
    "network.publisher.Publisher.send": "publisher",
    "network.control.ControlServer.serve": "control request",
    "core.engine.Core.status": "status",
    "storage.writer.ResultWriter.write": "results",
    "run.console.Console.show": "console",
    "core.engine.Core.summary": "summary",
}


class Amplifier(Source):
    """Gives these items as fast as it is asked, and raises those that are exceptions."""

    info = INFO

    def __init__(self, items, endless=False):
        self._items, self._endless = iter(items), endless

    def read(self, timeout):
        item = next(self._items, StopIteration)
        if isinstance(item, Exception):
            raise item
        return [item] if item is not StopIteration else [] if self._endless else None


def inject(patch, target, when=lambda call: True):
    path, _, name = f"rtstpe.{target}".rpartition(".")
    owner, calls = resolve_name(path), count()
    original = getattr(owner, name)

    def faulty(*arguments, **keywords):
        if when(next(calls)):
            raise ZeroDivisionError("injected")
        return original(*arguments, **keywords)

    patch.setattr(owner, name, faulty)


@pytest.fixture
def live(tmp_path, monkeypatch):
    """Runs a source to the end, which must be a `RunError`."""
    monkeypatch.setattr(session, "warm_up", lambda *_: None)
    for owner, name in ((gc, "collect"), (gc, "freeze"), (sys, "setswitchinterval")):
        monkeypatch.setattr(owner, name, lambda *_: None)

    def run(source, show=None, endpoint=None, **more):
        folder, statuses = tmp_path / "out", []
        monkeypatch.setattr(session, "open_source", lambda *_: source)
        settings = Settings(out=folder, publish=endpoint or free_endpoint(), **OPTIONS | more)
        view = nullcontext(SimpleNamespace(show=show or statuses.append))
        with pytest.raises(RunError) as ending:
            session.run_session("lsl://test", settings, view, lambda _: None)
        summary = json.loads((folder / "summary.json").read_bytes())
        return SimpleNamespace(folder=folder, error=str(ending.value), statuses=statuses, **summary)

    return run


def recorded(folder):
    with open_source(folder) as source:
        return np.concatenate([item.data for item in source if isinstance(item, Chunk)])


def column(folder, table, name):
    return list(pd.read_csv(folder / f"{table}.csv")[name])


@pytest.mark.parametrize(("target", "stage"), [*CORE_STAGES.items(), *RUN_STAGES.items()])
def test_a_stage_that_always_raises_costs_no_sample(live, capsys, target, stage):
    with pytest.MonkeyPatch.context() as patch:
        inject(patch, target)
        run = live(Amplifier(CHUNKS))
    assert np.array_equal(recorded(run.folder), DATA)
    assert f"({stage}): ZeroDivisionError: injected" in run.error
    assert run.failures[0]["stage"] == stage and not run.complete
    if stage not in ("console", "summary"):
        assert f"ERROR: Processing failed ({stage})" in capsys.readouterr().err
    if stage not in ("console", "status"):
        (alarm,) = (part for part in readings(run.statuses[-1]) if part.level is Level.ALARM)
        assert stage in alarm.alert
    if stage not in ("triggers", "stream", "results"):
        assert column(run.folder, "trials", "trial") == list(range(TRIALS))
        assert column(run.folder, "decisions", "trial") == list(range(TRIALS))


@pytest.mark.parametrize("target", CORE_STAGES)
def test_one_exception_costs_at_most_one_trial_and_changes_no_onset(monkeypatch, target):
    sound = play(INFO, CHUNKS, **OPTIONS)
    for_each_chunk = target.startswith(("stream", "events")) and "backward" not in target
    inject(monkeypatch, target, lambda call: call == (21 if for_each_chunk else 2))
    played = play(INFO, CHUNKS, **OPTIONS)
    assert len(played.outcomes) == TRIALS and played.outcomes.count("accepted") >= TRIALS - 1
    assert set(played.outcomes) <= {"accepted", "failed"}
    assert sorted(decision.trial for decision in played.decisions) == list(range(TRIALS))
    assert played.summary["failures"] or played.summary["disabled_methods"]
    assert len(played.trials()) >= TRIALS - 1
    for trial in played.trials():
        expected = sound.trials()[trial.trial]
        assert trial.onset_s == expected.onset_s
        assert trial.measures.amplitude_uv == pytest.approx(expected.measures.amplitude_uv, abs=1.5)


def test_a_replay_outlasts_the_same_fault_and_is_whole_once_it_is_mended(live, tmp_path):
    settings = Settings(out=tmp_path / "again", overwrite=True, **OPTIONS)
    with pytest.MonkeyPatch.context() as patch:
        inject(patch, "cleaning.baseline.SubtractBaseline.apply", lambda call: call % TRIALS == 2)
        folder = live(Amplifier(CHUNKS)).folder
        with pytest.raises(RunError, match="cleaning"):
            process_recording(folder, settings)
    assert (folder / "trials.csv").read_bytes() == (settings.out / "trials.csv").read_bytes()
    assert process_recording(folder, settings)["counts"] == {"1": {"accepted": TRIALS}}


def test_a_source_that_raises_or_gives_nonsense_leaves_a_gap(live, tmp_path):
    nonsense = [
        OSError("unplugged"),
        Chunk(np.zeros((5, 2)), np.arange(5.0)),
        Chunk([["a"] * 4], [0.0]),
        Marker("noon", "1"),
        ClockOffset("signal", None, 0.0),
        None,
    ]
    run = live(Amplifier([*CHUNKS[:21], *nonsense, *CHUNKS[21:]]))
    assert [(each["stage"], each["count"]) for each in run.failures] == [("source", 6)]
    assert run.counts == {"1": {"accepted": TRIALS - 1, "gap": 1}}
    assert np.array_equal(recorded(run.folder), DATA)
    again = process_recording(run.folder, Settings(out=tmp_path / "again", **OPTIONS))
    assert again["counts"] == run.counts


@pytest.mark.parametrize(
    ("target", "limit"),
    [
        ("stream.bandpass.ForwardFilter.push", {"trials": 3}),
        ("stream.quality.QualityMonitor.add", {"duration": 4}),
        ("core.engine.Core.step", {"duration": 4, "tmax": 0.3}),
    ],
)
def test_limits_still_end_the_run(live, monkeypatch, target, limit):
    inject(monkeypatch, target)
    assert len(recorded(live(Amplifier(CHUNKS, endless=True), **limit).folder)) >= 1000


def test_a_failing_request_is_answered_and_stop_still_works(live, monkeypatch):
    inject(monkeypatch, "core.engine.Core.checked")
    endpoint, answers = free_endpoint(), []

    def operate(status):
        if not answers:
            with Subscriber(endpoint) as run:
                with pytest.raises(ValueError, match="injected") as refusal:
                    run.request("bad", channel="Cz", timeout=60)
                answers.append(refusal)
                run.request("stop", timeout=60)
        raise BrokenPipeError("the terminal's table")

    run = live(Amplifier(CHUNKS, endless=True), operate, endpoint)
    assert answers and run.stopped_because == "it was told to"
    assert {each["stage"] for each in run.failures} == {"control request", "console"}
