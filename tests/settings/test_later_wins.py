"""What the user gives now wins over what a run saved or recorded."""

from pathlib import Path

import pytest
from click.testing import CliRunner

from rtstpe import Processor, Settings
from rtstpe.cli.main import cli
from rtstpe.config.file import settings_text
from rtstpe.config.flags import settings_from
from rtstpe.model.items import Change
from rtstpe.run.offline import process_recording
from rtstpe.storage.recorder import Recorder
from rtstpe.storage.stored_run import StoredRun
from tests.support.synthetic import recording, regular, stream

FORMAT_1 = Path(__file__).parents[1] / "storage" / "format_1"
WINDOW = {"wavelet_window": "d4:50:250"}
RULE = {"name": "r", "method": "filtered", "channel": "Cz", "component": "N100", "when": "below"}


def test_wavelet_windows_select_their_rule_over_a_saved_one(tmp_path):
    windows = Settings().replace(**WINDOW)
    assert windows == Settings(**WINDOW) and windows.wavelet_rule == "windows"
    assert windows.replace(wavelet_window=()) == Settings()
    assert Settings().replace(**WINDOW, wavelet_rule="nzt").replace(tmax=1).wavelet_rule == "nzt"
    assert settings_from({"config": FORMAT_1 / "settings.toml", **WINDOW}).wavelet_rule == "windows"
    flags = ["--wavelet-window", "d4:50:250", "--trials", "2", "--out", str(tmp_path)]
    assert CliRunner().invoke(cli, ["replay", str(FORMAT_1), *flags]).exit_code == 0
    assert StoredRun(tmp_path).settings.wavelet_rule == "windows"


@pytest.mark.parametrize(("rule", "warnings"), [("significance", 1), ("windows", 0)])
def test_windows_that_are_added_to_a_saved_file_are_not_ignored_in_silence(rule, warnings):
    summary = Processor(stream(), Settings(**WINDOW, wavelet_rule=rule, methods=())).summary()
    assert summary["warning_causes"].count("setting_overruled") == warnings


@pytest.mark.parametrize("rules_are_recorded", [True, False])
def test_recorded_changes_apply_to_the_runs_own_rule_alone(tmp_path, rules_are_recorded):
    info, own = stream(2, 250.0, trigger=True, live=True), RULE | {"threshold": -5}
    recorder = Recorder(tmp_path / "recording.xdf", info)
    if rules_are_recorded:
        recorder.write(Change("rules", {"rules": [own]}))
    else:
        (tmp_path / "settings.toml").write_text(settings_text(Settings(rule=own)))
    recorder.write(Change("threshold", {"rule": "r", "value": -30}))
    for chunk in regular(info, recording(info, 14, range(250, 3250, 250))):
        recorder.write(chunk)
    recorder.write(Change("late", {"rule": "r", "key": 250.0}))
    recorder.close()

    def replay(rule):
        settings = Settings(rule=rule, methods=(), out=tmp_path / "again", overwrite=True)
        noted = process_recording(tmp_path, settings)["warning_causes"].count("rule_changed")
        first, *_, last = StoredRun(settings.out).decisions
        return first.status, last.threshold, noted

    assert replay(own) == ("late", -30, 0)
    assert replay(RULE | {"threshold": -7}) == ("ok", -7, 1)
    assert replay(RULE | {"z": 0}) == ("warmup", pytest.approx(-8, abs=2), 1)
