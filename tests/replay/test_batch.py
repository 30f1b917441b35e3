"""``rtstpe batch`` on real Dask clusters, all on loopback."""

import csv
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from rtstpe.cli.main import cli
from rtstpe.config.settings import Settings
from rtstpe.replay.study_jobs import jobs_for
from tests.support.processes import WINE, free_port, wait_until
from tests.support.recordings import play, write_edf
from tests.support.stored import chunks, open_in_excel, record

pytest.importorskip("distributed")
QUICK = ("--methods", "filtered")
STEADY = "amplitude=20&habituation=0&variability=0&jitter=0"


def recording(path, amplitude=20):
    played = play(f"sim://?channels=2&rate=128&duration=20&noise=1&blinks=0&oddball=0&{STEADY}")
    signals = {
        "Cz": np.round(played.channel("Cz") * amplitude / 20),
        "Pz": np.round(played.channel("Pz")),
        "Trigger": played.channel("Trigger"),
    }
    path.parent.mkdir(exist_ok=True)
    return write_edf(path, signals, 20)


def batch(*arguments, status=0):
    result = CliRunner().invoke(cli, ["batch", *map(str, arguments), *QUICK, "--reject", "off"])
    assert result.exit_code == status, result.output
    return result.output


def table(folder):
    with (folder / "study.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def statuses(folder):
    return {row["recording"]: row["status"] for row in table(folder)}


@pytest.fixture(scope="module")
def cluster():
    from rtstpe.replay.study_cluster import connected

    with connected(None, 1) as client:
        yield client


@pytest.fixture
def on_cluster(cluster, tmp_path):
    return "--scheduler", cluster.scheduler.address, "--out", tmp_path / "study"


def test_a_study_survives_a_bad_file_and_keeps_namesakes_apart(tmp_path, commands):
    files = [recording(tmp_path / day / "s.edf", size) for day, size in (("a", 20), ("b", 40))]
    (tmp_path / "=bad.edf").write_text("nothing")
    arguments = [*files, "=bad.edf", files[0], "--out", "study", "--event", "+tone=1", *QUICK]
    output = commands.run("batch", *arguments, "--reject", "off", "--workers", 1, status=2)
    assert "[3/3]" in output and "1 of 3 recordings failed" in output and "Traceback" not in output

    rows = table(tmp_path / "study")
    assert statuses(tmp_path / "study") == {"a-s": "done", "b-s": "done", "'=bad": "failed"}
    assert "does not begin as EDF" in rows[-1]["error"]
    n100 = {
        (row["recording"], row["method"]): row
        for row in rows
        if (row["channel"], row["component"]) == ("Cz", "N100")
    }
    for name, size in (("a-s", 20), ("b-s", 40)):
        for row in (n100[name, "average"], n100[name, "filtered"]):
            assert (row["condition"], row["accepted"], row["trials"]) == ("'+tone", "21", "21")
            assert float(row["amplitude_uv"]) == pytest.approx(-size, rel=0.15)
            assert float(row["latency_ms"]) == pytest.approx(100, abs=4)
    assert {path.name for path in (tmp_path / "study").iterdir()} == {
        *("a-s", "b-s", "study.csv", "study.json", "single-trials.csv", "single-trials.parquet")
    }


def test_only_work_finished_with_the_same_settings_and_input_is_kept(tmp_path, on_cluster):
    files = [recording(tmp_path / f"{name}.edf") for name in "ab"]
    study = tmp_path / "study"

    def written():
        return [(study / name / "summary.json").stat().st_mtime_ns for name in "ab"]

    batch(*files, *on_cluster)
    first, rows = written(), table(study)
    assert "2 of 2 recordings are already finished" in batch(*files, *on_cluster)
    assert written() == first and table(study) == rows

    assert "made with another tmax" in batch(*files, *on_cluster, "--tmax", 0.6, status=2)
    recording(files[1], amplitude=30)
    os.utime(files[1], (1, 1))
    assert "a file that has changed" in batch(*files, *on_cluster, status=2)
    assert written() == first and table(study) == rows

    (study / "b" / "notes.txt").write_text("mine")
    batch(*files, *on_cluster, "--overwrite")
    second = written()
    assert second[0] == first[0] and second[1] != first[1] and table(study) != rows
    assert (study / "b" / "notes.txt").read_text() == "mine"

    (study / "a" / "measures.csv").write_text("cut")
    batch(*files, *on_cluster)
    assert written()[0] != second[0] and written()[1] == second[1]
    assert (study / "a" / "earlier-1" / "measures.csv").read_text() == "cut"

    with open_in_excel(study / "study.csv"):
        assert "study.csv is open in another program" in batch(*files, *on_cluster, status=1)
    other = "--tmax", 0.6, "--overwrite"
    assert "is being read" in batch(
        *files, *on_cluster, *other, "--events", study / "b/trials.csv", status=2
    )
    record(study / "a" / "recording.xdf", chunks([3]))
    assert "never deleted" in batch(*files, *on_cluster, *other, status=2)
    assert (study / "a" / "recording.xdf").exists() and written()[1] == second[1]


def test_each_recording_can_have_its_own_table_of_events(tmp_path, on_cluster):
    for number in (1, 2):
        recording(tmp_path / f"sub-{number}_eeg.edf")
        (tmp_path / f"sub-{number}_events.tsv").write_text(f"onset\tvalue\n{number}\tc{number}\n")
    batch(*tmp_path.glob("*.edf"), *on_cluster, "--events", "{name}_events.tsv")
    found = {(row["recording"], row["condition"]) for row in table(tmp_path / "study")}
    assert found == {("sub-1_eeg", "c1"), ("sub-2_eeg", "c2")}


@pytest.mark.skipif(WINE, reason="Wine does not list the sockets of a process")
def test_the_local_cluster_listens_on_loopback_alone(cluster):
    owners = [os.getpid(), *cluster.run(os.getpid).values()]
    sockets = [socket for pid in owners for socket in psutil.Process(pid).net_connections()]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_the_job_of_a_lost_worker_is_done_again(tmp_path, cluster, on_cluster):
    files = [recording(tmp_path / f"{name}.edf") for name in "ab"]
    (worker,) = cluster.run(os.getpid).values()
    process = psutil.Process(worker)
    # Held still, so that it is certain to have the job and not to finish it.
    process.suspend()

    def end_it():
        wait_until(lambda: any(cluster.processing().values()))
        process.kill()

    killer = threading.Thread(target=end_it)
    killer.start()
    batch(*files, *on_cluster)
    killer.join()
    assert statuses(tmp_path / "study") == {"a": "done", "b": "done"}
    assert worker not in cluster.run(os.getpid).values()


def test_a_file_that_ends_its_workers_is_given_up_alone(tmp_path, on_cluster, monkeypatch):
    from rtstpe.replay import study_cluster

    def crashing(job, *rest):
        from rtstpe.replay.study_cluster import process

        return os._exit(1) if job.path.stem == "a" else process(job, *rest)

    monkeypatch.setattr(study_cluster, "process", crashing)
    files = [recording(tmp_path / f"{name}.edf") for name in "ab"]
    assert "Its workers died" in batch(*files, *on_cluster, status=1)
    assert statuses(tmp_path / "study") == {"a": "failed", "b": "done"}


def test_all_files_of_one_recording_make_one_job(shared_data, tmp_path):
    for folder in ("brainvision", "curry"):
        shutil.copytree(shared_data / "formats" / folder, tmp_path, dirs_exist_ok=True)
    jobs = {job.path.name: job for job in jobs_for(map(str, tmp_path.iterdir()), Settings())}
    assert len(jobs) == 7
    inputs = {Path(name).name for name in jobs["test.vhdr"].basis["inputs"]}
    assert inputs == {"test.vhdr", "test.vmrk", "test.eeg"}


def test_mistakes_are_explained_before_any_work(tmp_path, monkeypatch):
    from rtstpe.replay import commands, study_cluster

    path, out = recording(tmp_path / "a.edf"), ("--out", tmp_path / "study")
    assert "Add --out" in batch(path, status=2)
    assert "is not a file" in batch("sim://", *out, status=2)
    monkeypatch.setattr(study_cluster, "_CONNECT_S", 0.2)
    nobody = f"tcp://127.0.0.1:{free_port()}"
    assert "No Dask scheduler answers" in batch(path, *out, "--scheduler", nobody, status=2)
    monkeypatch.setattr(commands, "find_spec", lambda name: None)
    assert "needs Dask" in batch(path, *out, status=2)
