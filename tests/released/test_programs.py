"""Programs as users wrote them against release 0.1.0. They import nothing private."""

import json
import os
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import rtstpe
from tests.support.live_runs import SMALL, watched

FORMAT_1 = Path(__file__).parents[1] / "storage" / "format_1"
RULE = {"name": "r", "method": "filtered", "channel": "Cz", "component": "N100", "when": "below"}

AMPLIFIER = """
import numpy, rtstpe

class Amplifier(rtstpe.Source):
    def __init__(self, gain):
        self.info = rtstpe.StreamInfo(sfreq=250, channels=(rtstpe.Channel("Cz"),), name="Mine")
        data = gain * numpy.random.default_rng(0).normal(size=(1000, 1)).astype("f4")
        self.left = [[rtstpe.Marker(1.0, "tone"), rtstpe.Chunk(data, numpy.arange(1000) / 250)]]

    def read(self, timeout):
        return self.left.pop() if self.left else None

def open_amplifier(address, settings):
    assert (address.target, settings.tmax) == ("COM3", 0.4)
    return Amplifier(float(address.query["gain"]))
"""


def test_a_processor_gives_outcomes_trials_and_decisions():
    channels = (rtstpe.Channel("Cz", "eeg", (0, 0, 0.1)), rtstpe.Channel("Eye", "eog"))
    info = rtstpe.StreamInfo(sfreq=250, channels=channels, exact_stamps=True)
    settings = rtstpe.Settings(rule=RULE | {"threshold": -5}).replace(event={"tone": 1})
    processor, called = rtstpe.Processor(info, settings), []
    processor.on_decision(called.append)
    times = np.arange(750) / 250
    microvolts = np.random.default_rng(0).normal(0, 0.5, (750, 2))
    microvolts[:, 0] -= 12 * np.exp(-0.5 * ((times - 1.1) / 0.02) ** 2)
    results = processor.push(rtstpe.Marker(stamp=1.0, label="1"))
    results += processor.push(rtstpe.Chunk(microvolts, stamps=times)) + processor.finish()

    outcome, trial, *_ = results
    assert outcome == rtstpe.Outcome(0, "tone", 1.0, 1.0, "accepted", "")
    assert isinstance(trial, rtstpe.Trial)
    assert (trial.method, trial.channels, trial.sfreq) == ("filtered", ("Cz",), 250)
    assert (trial.components, trial.bad, trial.in_phase) == (("N100", "P200"), (), None)
    assert not (trial.warmup or trial.sham or processor.done)
    assert trial.data.shape == (1, len(processor.layout.times))
    assert trial.measures.latency_ms[0, 0] == pytest.approx(100, abs=3)
    assert trial.measures.amplitude_se_uv is trial.measures.latency_se_ms is None
    value = float(trial.measures.amplitude_uv[0, 0])
    decided = {"rule": "r", "trial": 0, "condition": "tone", "status": "ok", "fired": True}
    assert called == [rtstpe.Decision(**decided, value=value, threshold=-5)]
    assert (processor.layout.channels, processor.layout.sfreq) == (("Cz",), 250)
    assert processor.summary()["counts"] == {"tone": {"accepted": 1}}
    assert info.names == ("Cz", "Eye")


def test_settings_keep_their_parts_and_refuse_with_a_value_error():
    settings = rtstpe.Settings(component="P3:pos:250:450", wavelet_window="d4:50:250")
    (component,), (window,) = settings.component, settings.wavelet_window
    assert (component.name, component.polarity, component.from_ms) == ("P3", "pos", 250)
    assert (window.level, window.to_ms, settings.wavelet_rule) == ("d4", 250, "windows")
    assert rtstpe.Settings(**dict(settings)) == settings
    for wrong in ({"methods": "wavlet"}, {"iica_passes": 0}, {"tmaxx": 1}):
        with pytest.raises(ValueError) as refusal:
            rtstpe.Settings(**wrong)
        assert isinstance(refusal.value, rtstpe.InputError)


def test_a_source_of_ones_own_is_found_through_its_entry_point(commands, tmp_path):
    (tmp_path / "mine.py").write_text(AMPLIFIER)
    (package := tmp_path / "mine-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[rtstpe.sources]\nmine = mine:open_amplifier\n")
    arguments = "replay", "mine://COM3?gain=8", "--tmax", 0.4, "--out", "out"
    output = commands.run(*arguments, env={**os.environ, "PYTHONPATH": str(tmp_path)})
    assert "tone: 1 accepted" in output


def test_a_subscriber_sends_every_request(commands):
    with watched(commands, "replay", SMALL, "--speed", 5) as (process, run):
        message = run.wait_for("trial.filtered", 60)
        assert message.data.shape == tuple(message.header["shape"])
        assert run.request("status", timeout=60)["status"]["state"] == "running"
        assert run.request("snapshot", timeout=60)["stored"]["trial.filtered"] >= 1
        page = run.request("history", timeout=60, topic=message.topic, start=0, count=1)
        assert page["messages"][0].header["seq"] == -1
        for command, arguments in {
            "marker": {"label": "mine"},
            "bad": {"channel": "Cz", "bad": True},
            "reset": {},
            "sham": {"on": True},
            "pause": {"on": False},
        }.items():
            assert run.request(command, timeout=60, **arguments)["ok"]
        with pytest.raises(rtstpe.InputError, match="No rule"):
            run.request("threshold", timeout=60, rule="absent", value=1)
        run.request("stop", timeout=60)
        assert run.missed == 0
        process.finish()


def test_a_stored_folder_serves_every_call_and_command(commands, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "old")
    epochs = mne.read_epochs(folder / "filtered-epo.fif", verbose="error")["tone"]
    for method, mode in (("wavelet", "live"), ("iica", "batch"), ("wiener", "batch")):
        cleaned = rtstpe.denoise(epochs, method, mode=mode)
        assert cleaned.get_data().std(axis=0).mean() < epochs.get_data().std(axis=0).mean()
    found = rtstpe.analyze(folder, "wavelet", condition="tone", channel="Cz", progress=False)
    assert found["analyses"]["wavelet"]["tone"]["trials"].shape == epochs.get_data().shape
    with rtstpe.open_source(folder) as source:
        assert sum(isinstance(item, rtstpe.Marker) for item in source) == 43
    commands.run("report", "old")
    assert "samples are missing" in (folder / "report.html").read_text("utf-8")
    commands.run(
        "replay", SMALL, "--config", "old/settings.toml", "--channels", "Cz", "--trials", 2
    )


def test_a_stored_study_resumes(commands, tmp_path):
    """study_1.json is what the release wrote, with this test's paths and times put in."""
    recording = shutil.copy(FORMAT_1 / "recording.xdf", tmp_path / "s01.xdf")
    commands.run("batch", recording, "--out", "study", "--workers", 1, "--average", "own")
    record = json.loads((tmp_path / "study" / "study.json").read_text())
    (entry,) = record["recordings"].values()
    released = json.loads(Path(__file__).with_name("study_1.json").read_text())
    (old,) = released["recordings"].values()
    old["basis"]["inputs"], old["files"] = entry["basis"]["inputs"], entry["files"]
    released["recordings"] = dict.fromkeys(record["recordings"], old)
    (tmp_path / "study" / "study.json").write_text(json.dumps(released))
    summary = tmp_path / "study" / "s01" / "summary.json"
    written = summary.stat().st_mtime_ns
    # The release's own command, in which that average was the default.
    commands.run("batch", recording, "--out", "study", "--workers", 1)
    assert summary.stat().st_mtime_ns == written
    assert set(pd.read_csv(tmp_path / "study" / "study.csv")["status"]) == {"done"}
