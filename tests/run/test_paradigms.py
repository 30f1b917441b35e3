"""The seven standard experiments, from their settings files: against MNE, and live through LSL."""

import gc
import sys
from threading import Thread

import pandas as pd
import pytest
from click.testing import CliRunner

from benchmarks import paradigms_mne
from benchmarks.paradigms import AS_IN_MNE, deviation, example, save_as_fif, scores, stored_scores
from rtstpe.cli.main import cli
from rtstpe.devices.lsl.outlets import Bridge
from rtstpe.run.opening import open_source
from rtstpe.stream.pacing import PacedSource, RestampedSource
from tests.support.erp_core import EXPERIMENTS, true_effect
from tests.support.processes import free_endpoint, unique_name


@pytest.mark.parametrize("paradigm", EXPERIMENTS)
def test_counts_means_and_smes_agree_with_mne(paradigm, tmp_path):
    path = tmp_path / "simulated_raw.fif"
    decim = 2 if paradigm in ("n170", "lrp") else 1
    save_as_fif(f"sim://?paradigm={paradigm}&rate={256 * decim}&trials=60&blinks=8&seed=2", path)
    ours = scores(str(path), paradigm, tmp_path / "out", methods="filtered", **AS_IN_MNE)
    theirs = paradigms_mne.scores(str(path), paradigm, AS_IN_MNE["reject"], decim)
    assert set(pd.read_csv(tmp_path / "out" / "trials.csv").outcome) > {"accepted", "unmatched"}
    assert ours.keys() == theirs.keys()
    for name, score in theirs.items():
        assert ours[name].trials == score.trials, name
        assert deviation(ours[name].mean_uv, score.mean_uv) <= 1, name
        assert deviation(ours[name].sme_uv, score.sme_uv) <= 1, name


@pytest.fixture
def rtstpe():
    """Commands in this process, as seven more would take long to start."""

    def invoke(*arguments):
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output

    interval = sys.getswitchinterval()
    yield invoke
    sys.setswitchinterval(interval)
    gc.unfreeze()


def send(source, name):
    simulator = open_source(source)
    outlets = Bridge(simulator.info, name)
    outlets.await_consumer()
    for item in RestampedSource(PacedSource(simulator, 100)):
        outlets.send(item)
    outlets.finish()


@pytest.mark.parametrize("paradigm", EXPERIMENTS)
def test_a_run_through_lsl_finds_the_effect_and_equals_its_replay(paradigm, rtstpe, tmp_path):
    trials = 70 if paradigm == "mmn" else 30
    source = f"sim://?paradigm={paradigm}&rate=128&trials={trials}&effect=5&noise=3&seed=2"
    name, live, again = unique_name(), tmp_path / "live", tmp_path / "again"
    options = "--config", example(paradigm), "--headless", "--publish", free_endpoint()
    amplifier = Thread(target=send, args=(source, name), daemon=True)
    amplifier.start()
    rtstpe("run", f"lsl://{name}?timeout=100", *options, "--methods", "template", "--out", live)
    amplifier.join()
    rtstpe("replay", live, "--out", again)
    for table in ("trials.csv", "measures.csv", "averages.csv", "contrasts.csv"):
        assert (live / table).read_bytes() == (again / table).read_bytes(), table
    effect = stored_scores(live, paradigm)["effect"]
    assert effect.mean_uv == pytest.approx(true_effect(open_source(source)), rel=0.25)


def test_the_demo_knows_each_paradigms_codes(commands):
    options = "--trials", 12, "--speed", 20, "--headless", "--publish", free_endpoint()
    output = commands.run("demo", "--paradigm", "LRP", *options)
    assert "left: " in output and "right: " in output and "Warning" not in output
