"""No flag deletes a recording, an input, or a file that rtstpe did not write."""

import json
import shutil
from pathlib import Path

import mne
import pytest
from click.testing import CliRunner

from rtstpe import Settings
from rtstpe.cli.main import cli
from rtstpe.storage.folder import prepare_folder
from rtstpe.storage.stored_run import StoredRun
from rtstpe.storage.writer import ResultWriter
from tests.support.processes import free_endpoint
from tests.support.stored import LAYOUT, open_in_excel, outcome

FORMAT_1 = Path(__file__).with_name("format_1")
SIM = "sim://?channels=4&rate=250&blinks=0&oddball=0&trials=12"
QUICK = "--methods", "filtered"


def rtstpe(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result.output


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def refusal(folder, *arguments, status=2):
    before = contents(folder)
    output = rtstpe(*arguments, status=status)
    assert contents(folder) == before
    return output


@pytest.fixture
def live(tmp_path):
    """A live run of release 0.1.0."""
    return shutil.copytree(FORMAT_1, tmp_path / "s01")


@pytest.fixture(scope="module")
def _replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replayed")
    rtstpe("replay", SIM, *QUICK, "--out", folder)
    return folder


@pytest.fixture
def replayed(_replayed, tmp_path):
    return shutil.copytree(_replayed, tmp_path / "s02")


@pytest.mark.parametrize("command", [("replay",), ("replay", "--speed", 5), ("analyze",)])
@pytest.mark.parametrize("flags", [(), ("--overwrite",)])
def test_other_results_never_replace_a_recording(live, command, flags):
    paced = ("--publish", free_endpoint()) if "--speed" in command else ()
    output = refusal(live, *command, SIM, "--out", live, *flags, *paced)
    assert "recording.xdf" in output and "--overwrite" not in output


def test_a_live_run_sets_the_earlier_one_aside(commands, live):
    before, run = contents(live), ("run", SIM, *QUICK, "--speed", 50, "--headless", "--out", live)
    run += ("--publish", free_endpoint())
    assert "recording.xdf" in refusal(live, *run)
    assert "earlier-1" in commands.run(*run, "--overwrite")
    assert contents(live / "earlier-1") == before
    assert StoredRun(live).summary["counts"] == {"1": {"accepted": 12}}
    prepare_folder(live, True, set_aside=True)
    assert sorted(path.name for path in live.iterdir()) == ["earlier-1", "earlier-2"]


def test_results_alone_are_replaced_as_in_the_release(live):
    (live / "recording.xdf").unlink()
    (live / "report.html").write_text("my own page")
    rtstpe("replay", SIM, *QUICK, "--out", live, "--overwrite")
    rtstpe("replay", SIM, "--config", live / "settings.toml", "--out", live, "--overwrite")
    assert not (live / "sham").exists() and (live / "report.html").read_text() == "my own page"


def test_inputs_are_safe(replayed):
    out, epochs = ("--out", replayed, "--overwrite"), replayed / "filtered-epo.fif"
    for arguments in (
        ("replay", FORMAT_1 / "recording.xdf", "--events", replayed / "trials.csv"),
        ("replay", epochs),
        ("analyze", SIM, "--rest", epochs),
    ):
        assert "is being read" in refusal(replayed, *arguments, *out)


@pytest.mark.parametrize("name", ["trials.csv", "settings.toml", "summary.json", "scores.csv"])
def test_a_lone_file_with_one_of_our_names_is_the_users(tmp_path, _replayed, name):
    (tmp_path / name).write_bytes(contents(_replayed).get(name, b"mine"))
    for flags in ((), ("--overwrite",)):
        output = refusal(tmp_path, "replay", SIM, "--out", tmp_path, *flags)
        assert name in output and "--overwrite" not in output


@pytest.mark.parametrize("name", ["trials.csv", "settings.toml", "filtered-epo.fif"])
def test_a_file_that_the_user_has_edited_is_safe(replayed, name):
    if name.endswith(".fif"):
        epochs = mne.read_epochs(replayed / name, verbose="error")
        epochs[:5].save(replayed / name, overwrite=True, verbose="error")
    else:
        (replayed / name).write_bytes((replayed / name).read_bytes() + b"# she sneezed\n")
    assert name in refusal(replayed, "replay", SIM, "--out", replayed, "--overwrite")


def test_an_analysis_and_a_report_spare_the_users_files(replayed):
    analyze, folder = ("analyze", replayed, "--only", "phase"), replayed / "analysis"
    rtstpe(*analyze)
    table = next(folder.glob("phase-*.csv"))
    with open_in_excel(table):
        assert f"{table.name} is open in another program" in refusal(replayed, *analyze, status=1)
    table.write_text("condition,my own notes")
    assert "earlier-1" in rtstpe(*analyze)
    assert contents(folder / "earlier-1") == {table.name: b"condition,my own notes"}
    assert "earlier" not in rtstpe(*analyze)
    (replayed / "report.html").write_text("my own page")
    assert "not a report" in refusal(replayed, "report", replayed)


def test_a_table_that_is_open_in_excel_stops_overwriting_before_any_loss(replayed):
    with open_in_excel(replayed / "trials.csv"):
        output = refusal(replayed, "replay", SIM, "--out", replayed, "--overwrite")
    assert "trials.csv is open in another program" in output and "space" not in output
    assert not any(path.is_dir() for path in replayed.iterdir())


def test_a_table_that_is_open_in_excel_at_the_end_keeps_every_row(tmp_path):
    writer = ResultWriter(tmp_path, Settings(), LAYOUT, live=False)
    for number in (1, 0, 2):
        writer.write(outcome(number))
    with open_in_excel(tmp_path / "trials.csv"):
        writer.close({})
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert writer.failure is None and summary["complete"]
    assert "trials.csv is open in another program" in summary["warnings"][0]
    assert StoredRun(tmp_path).outcomes == [outcome(number) for number in range(3)]
