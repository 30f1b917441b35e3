"""An earlier run is never lost by accident."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.storage.folder import dated_folder, prepare_folder
from rtstpe.storage.writer import ResultWriter
from tests.support.stored import LAYOUT, chunks, outcome, record, trial, write_run


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def earlier(tmp_path):
    folder = write_run(tmp_path / "run", [outcome(0), trial(0), trial(0, sham=True)])
    (folder / "analysis").mkdir()
    (folder / "analysis" / "phase.json").write_text('{"format_version": 1, "analysis": "phase"}')
    (folder / "analysis" / "phase-trials.csv").write_text("condition,trial")
    (folder / "report.html").write_text("<title>rtstpe report: run</title>")
    for name in ("notes.txt", "sub01-epo.fif", "raw.bdf"):
        (folder / name).write_text("text")
    return folder


def test_new_empty_and_unrelated_folders_are_fine(tmp_path):
    assert prepare_folder(tmp_path / "a" / "b", False).is_dir()
    assert prepare_folder(tmp_path / "a" / "b", False).is_dir()
    (tmp_path / "analysis").mkdir()
    (tmp_path / "analysis" / "mine.py").write_text("text")
    prepare_folder(tmp_path, True)
    assert contents(tmp_path) == {"analysis/mine.py": b"text"}


def test_an_earlier_run_is_refused(earlier):
    before = contents(earlier)
    with pytest.raises(InputError, match=r"earlier run.*--overwrite"):
        prepare_folder(earlier, False)
    with pytest.raises(InputError, match="another run"):
        ResultWriter(earlier, Settings(seed=5), LAYOUT, live=False)
    assert contents(earlier) == before


def test_overwriting_removes_only_our_files(earlier):
    (earlier / "filtered-epo-1.fif.part").touch()
    prepare_folder(earlier, True, [earlier / "raw.bdf"])
    assert sorted(path.name for path in earlier.iterdir()) == [
        "notes.txt",
        "raw.bdf",
        "sub01-epo.fif",
    ]


def test_the_users_own_analyses_survive_overwriting(earlier):
    own = {"plot.py", "stats.json", "stats-trials.csv", "phase-mine.csv"}
    for name in own:
        (earlier / "analysis" / name).write_text("{}")
    prepare_folder(earlier, True)
    assert set(contents(earlier / "analysis")) == own


@pytest.mark.parametrize(
    "source",
    [
        ".",
        "recording.xdf",
        "sham/../recording.xdf",
        "filtered-epo.fif",
        "analysis/phase-trials.csv",
    ],
)
def test_the_input_is_never_overwritten(earlier, source):
    record(earlier / "recording.xdf", chunks([3]))
    before = contents(earlier)
    with pytest.raises(InputError, match="being read"):
        prepare_folder(earlier, True, [earlier / source], set_aside=True)
    assert contents(earlier) == before


def test_another_programs_recording_is_never_overwritten(tmp_path):
    (tmp_path / "recording.xdf").write_bytes(b"XDF:\x01\x3a\x01\x00")
    with pytest.raises(InputError, match="not written by rtstpe"):
        prepare_folder(tmp_path, True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses by itself, in its own words")
def test_a_run_that_is_still_going_is_never_overwritten(tmp_path):
    writer = ResultWriter(tmp_path, Settings(), LAYOUT, live=False)
    with pytest.raises(InputError, match="Another run is writing"):
        prepare_folder(tmp_path, True)
    writer.close({})
    assert not contents(prepare_folder(tmp_path, True))


def test_one_of_several_racing_runs_gets_the_folder(tmp_path):
    def start(seed):
        try:
            return ResultWriter(
                prepare_folder(tmp_path, False), Settings(seed=seed), LAYOUT, live=False
            )
        except InputError:
            return None

    with ThreadPoolExecutor(6) as pool:
        ((seed, winner),) = [pair for pair in enumerate(pool.map(start, range(6))) if pair[1]]
    winner.close({})
    assert f"seed = {seed}" in (tmp_path / "settings.toml").read_text()


def test_dated_folders_never_coincide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {dated_folder() for _ in range(3)}
    assert folders == set(tmp_path.glob("rtstpe-20*")) and len(folders) == 3


def test_a_file_in_the_way_is_named(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="is a file"):
        prepare_folder(tmp_path / "out", True)
    with pytest.raises(InputError, match="Cannot write to"):
        prepare_folder(tmp_path / "out" / "below", True)
