"""`rtstpe.analyze` and its command: sources, choices, refusals and files."""

import json
import shutil
import sys

import mne
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rtstpe
from rtstpe.analysis.catalogue import ANALYSES
from rtstpe.cli.main import cli
from rtstpe.storage.cells import original_text
from tests.support.known_trials import TIMES, background, bump, epochs_of, findings
from tests.support.saved_runs import HOSTILE, saved_run, write_recording

EVENTS = {"standard": 1, "target": 2}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "run"
    return saved_run(folder, "sim://?channels=19&trials=30&rate=250", event=EVENTS, methods=())


@pytest.fixture
def run(simulated, tmp_path):
    return shutil.copytree(simulated, tmp_path / "run")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def invoke(*arguments):
    return CliRunner().invoke(cli, ["analyze", *map(str, arguments)])


def test_all_analyses_are_saved_and_the_run_is_untouched(run):
    before = contents(run)
    result = rtstpe.analyze(run, progress=False)
    assert contents(run) == before
    assert list(result["analyses"]) == list(ANALYSES)
    assert "needs 10 accepted trials" in result["left_out"]["iica"]["target"]
    assert result["analyses"]["dipoles"]["target"]["summary"]["average"].tolist() == ["filtered"]

    folder, iica = run / "analysis", result["analyses"]["iica"]["standard"]
    assert {path.suffix for path in folder.iterdir()} == {".json", ".csv", ".npz", ".fif"}
    for name in ANALYSES:
        described = json.loads((folder / f"{name}.json").read_text(), parse_constant=pytest.fail)
        assert described["format_version"] == 1
        with np.load(folder / f"{name}.npz", allow_pickle=False) as arrays:
            assert all(arrays[key].dtype.kind == "f" for key in arrays)
    saved = mne.read_epochs(folder / "iica-epo.fif", verbose="error")
    filtered = mne.read_epochs(run / "filtered-epo.fif", verbose="error")["standard"]
    assert saved.metadata["trial"].tolist() == filtered.metadata["trial"].tolist()
    assert np.allclose(saved.get_data() * 1e6, iica["trials"], atol=1e-4)
    table = pd.read_csv(folder / "iica-channels.csv")
    assert np.allclose(table["nrf"], iica["channels"]["nrf"], rtol=1e-3)


def test_a_folder_and_its_epochs_give_the_same(run):
    epochs = mne.read_epochs(run / "filtered-epo.fif", preload=False, verbose="error")
    first, second = (rtstpe.analyze(each, "iica", progress=False) for each in (run, epochs))
    assert second["folder"] is None
    assert np.array_equal(*(r["analyses"]["iica"]["standard"]["trials"] for r in (first, second)))


def test_running_one_again_keeps_the_others(run):
    rtstpe.analyze(run, "wiener,subaverages", progress=False)
    before = contents(run / "analysis")
    rtstpe.analyze(run, "subaverages", channel="pz", progress=False)
    after = contents(run / "analysis")
    assert json.loads(after["subaverages.json"])["channel"] == "Pz"
    assert all(after[name] == before[name] for name in before if name.startswith("wiener"))


@pytest.mark.parametrize("name", ["iica", "wavelet", "fixed", "wiener"])
def test_denoisers_come_nearer_the_truth_than_their_control_does(name):
    truth = -8 * bump(100, 20) + 6 * bump(200, 25)
    trials = truth + background(80, 1, 4.0)
    found = findings(epochs_of(trials), name)
    assert np.std(found["trials"] - truth) < 0.9 * np.std(trials - truth)
    real, control = found["summary"]["mean_peak_uv"]
    assert real < control - 2


def test_iica_stops_by_its_rule_or_at_the_cap():
    trials = -8 * bump(100) + background(30, 1)
    capped = findings(epochs_of(trials), "iica", iica_passes=3)
    settled = findings(epochs_of(trials), "iica", iica_threshold=0)
    assert capped["channels"][["passes", "converged"]].to_numpy().tolist() == [[3, False]]
    assert settled["channels"]["converged"][0] and settled["channels"]["passes"][0] <= 2
    assert capped["channels"]["nrf"][0] == pytest.approx(capped["nrf"][2, 0], rel=1e-3)
    unstopped = findings(epochs_of(trials), "iica", iica_threshold=0, stop_change=0)
    assert unstopped["channels"]["passes"][0] == 35


def test_conditions_are_pooled_unless_each_is_given_its_own_average():
    trials = background(24, 1) - 8 * bump(100)
    epochs = epochs_of(trials, conditions=["tone", "other"] * 12)
    pooled = findings(epochs_of(trials), "wavelet")["trials"]
    assert np.array_equal(findings(epochs, "wavelet")["trials"], pooled[::2])
    assert np.array_equal(findings(epochs, "wavelet", average="common")["trials"], pooled[::2])
    own = findings(epochs, "wavelet", average="own")["trials"]
    assert np.array_equal(own, findings(epochs_of(trials[::2]), "wavelet")["trials"])
    assert not np.array_equal(own, pooled[::2])


def test_what_a_bad_channel_holds_changes_nothing():
    def analysed(junk):
        trials = background(30, 5) - 8 * bump(100)
        trials[:5, 0] = trials[10:, 1] = junk * np.sin(40 * TIMES)
        epochs = epochs_of(trials, ("Cz", "Fz", "Pz", "C3", "C4"))
        bad = ["Cz"] * 5 + [""] * 5 + ["Fz"] * 20
        epochs.metadata = pd.DataFrame({"trial": range(30), "bad": bad, "warmup": False})
        return rtstpe.analyze(epochs, progress=False)["analyses"]

    first, second = analysed(50), analysed(-900)
    assert len(first) == len(ANALYSES) - 1
    for name, conditions in first.items():
        for key, value in conditions["tone"].items():
            if isinstance(value, pd.DataFrame):
                pd.testing.assert_frame_equal(value, second[name]["tone"][key])
    assert len(first["iica"]["tone"]["channel_trials"]) == 25


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "ica"], "Unknown analysis 'ica'. Did you mean 'iica'?"),
        (["--only", "iica", "--condition", "target"], "cannot run on 'target'. It needs 10"),
        (["--only", "dipoles", "--bad", "Cz,Fz,Pz,C3"], "There are 15 good ones"),
        (["--condition", "tone"], "Unknown condition 'tone'"),
        (["--channel", "X9"], "Unknown channel 'X9'"),
        (["--stop-change", "nan"], "Give 0 or a small number"),
        (["--peak", "P3"], "Unknown component 'P3'"),
        (["--band", 1, 30], "'band' cannot change trials that are already cut"),
        (["--component", "P6:pos:500:800"], "outside the epoch"),
        (["--rest", "lsl://"], "not a live source"),
        (["--rest", "missing.edf"], "The resting EEG cannot be used"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(run, arguments, message):
    result = invoke(run, *arguments)
    assert result.exit_code == 2 and message in result.output
    assert not (run / "analysis").exists()


def test_a_run_without_accepted_trials_and_a_missing_file_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("missing.edf").exit_code == 2 and not list(tmp_path.iterdir())
    result = invoke("sim://?channels=1&trials=3", "--reject", 0.1, "--methods", "filtered")
    assert result.exit_code == 2 and "no accepted trial (3 artifact)" in result.output


def test_without_the_extra_the_install_command_is_given(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    result = invoke(run, "--only", "clusters")
    assert result.exit_code == 2
    assert "scikit-learn" in result.output and '[analysis]"' in result.output


def test_hostile_conditions_stay_text(tmp_path):
    recording = write_recording(tmp_path / "x-raw.fif", HOSTILE * 11, names=("=1+1",))
    result = invoke(recording, "--out", tmp_path / "run", "--methods", "filtered")
    assert result.exit_code == 0, result.output
    assert "Left out dipoles" in result.output and "\x1b" not in result.output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run", "x-raw.fif"]
    table = pd.read_csv(tmp_path / "run" / "analysis" / "iica-channels.csv")
    assert tuple(map(original_text, table["condition"])) == HOSTILE
    assert not table["condition"].str.startswith("=").any() and table["channel"][0] == "'=1+1"


def test_the_real_recording_gives_its_known_p300(shared_data):
    recording = shared_data / "erp" / "eeglab_visual" / "eeglab_data.set"
    options = {"event": "square", "reject": "off", "tmax": 0.8, "component": "P3:pos:300:500"}
    result = rtstpe.analyze(recording, "selective", progress=False, **options)
    filtered = result["analyses"]["selective"]["square"]["summary"].iloc[0]
    assert (filtered["peak_uv"], filtered["latency_ms"]) == pytest.approx((18.2, 414), rel=0.05)
    assert abs(filtered["control_peak_uv"]) < 8
