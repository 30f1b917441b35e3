"""From a BIDS folder to a group result, against mne-bids, MNE, SciPy and statsmodels."""

import re
import shutil
from contextlib import nullcontext
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

from rtstpe.cli.main import cli

pytest.importorskip("distributed")
pytest.importorskip("mne_bids")
from rtstpe.replay import study
from tests.support.bids_study import OPTIONS, largest_difference, mne_averages, write_subject

SUBJECTS = [f"{number:02}" for number in range(1, 7)]


def rtstpe(*arguments, status=0):
    result = CliRunner().invoke(cli, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(autouse=True, scope="module")
def one_cluster():
    """All batches here share a worker, as it takes seconds to start."""
    with study.connected(None, 1) as client, pytest.MonkeyPatch.context() as patch:
        patch.setattr(study, "connected", lambda scheduler, workers: nullcontext(client))
        yield


def with_a_wrong_gain(run, raw, events):
    return raw.apply_function(lambda values: values / 5, verbose="error"), events


def with_a_bad_stretch(run, raw, events):
    events.loc[len(events)] = events["onset"][3], 0.2, "BAD_cough", None
    events["size"] = np.arange(len(events)) * (1 if run == 1 else 0.5)
    return raw, events.replace({"letter": {"A": "=1+1"}})


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Six unlike subjects, and a seventh whose second run is corrupt."""
    root = tmp_path_factory.mktemp("study") / "bids"
    unlike = {
        1: {"change": with_a_bad_stretch},
        2: {"trials": 35, "bad": ["Cz"]},
        3: {"query": "channels=9&eog=on"},
        4: {"change": lambda run, raw, events: (raw, events.query("trial_type != 'rare'"))},
        5: {"change": with_a_wrong_gain},
    }
    effects = [write_subject(root, number, **unlike.get(number, {})) for number in range(1, 8)]
    (root / "sub-07/eeg/sub-07_task-p3_run-2_eeg.vhdr").write_text("nothing")
    people = "".join(f"sub-{n:02}\t{20 + n if n > 1 else 'n/a'}\tgroup {n % 2}\n" for n in range(8))
    (root / "participants.tsv").write_text("participant_id\tage\tcondition\n" + people)
    out = root.with_name("out")
    output = rtstpe("batch", root, *OPTIONS, "--out", out, status=2)
    return root, out, output, effects


def test_a_corrupt_run_is_reported_and_the_other_subjects_are_joined(made):
    root, out, output, _ = made
    assert "1 of 7 recordings failed" in output and "sub-07_task-p3_run-2_eeg.vhdr" in output
    table = pd.read_csv(out / "study.csv").groupby("subject").first()
    assert table["status"].tolist() == ["done"] * 6 + ["failed"]
    assert table.loc["sub-02", ["age", "participant_condition"]].tolist() == [22, "group 0"]
    epochs = mne.read_epochs(out / "sub-03_task-p3/filtered-epo.fif", verbose="error")
    assert epochs.metadata["run"].tolist() == [1 + trial // 20 for trial in epochs.selection]
    assert len(epochs.ch_names) == 9 and len(epochs) > 35
    assert "6 of 7 recordings are already" in rtstpe(
        "batch", root, *OPTIONS, "--out", out, status=2
    )


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_the_long_table_has_every_trial_and_fits_the_model_of_the_docs(made, monkeypatch):
    _, out, _, effects = made
    table = pd.read_parquet(out / "single-trials.parquet")
    text = pd.read_csv(out / "single-trials.csv")
    assert list(text) == list(table) and np.allclose(
        text["mean_uv"], table["mean_uv"], equal_nan=True
    )
    assert "=1+1" in set(table["letter"]) and "'=1+1" in set(text["letter"])
    assert (
        table["size"].dtype == float and table["age"].isna().eq(table["subject"] == "sub-01").all()
    )
    for subject, rows in table.groupby("subject"):
        folder = out / f"{subject}_task-p3"
        trials, measures = pd.read_csv(folder / "trials.csv"), pd.read_csv(folder / "measures.csv")
        assert rows.groupby("trial")["run"].first().tolist() == trials["run"].tolist()
        kept = rows[rows["outcome"] == "accepted"]
        assert kept["trial"].tolist() == measures["trial"].tolist()
        assert np.allclose(kept["mean_uv"], measures["mean_uv"], equal_nan=True)
    assert set(table.query("outcome == 'artifact'")["reason"]) == {"marked as bad (BAD_cough)"}

    docs = (Path(__file__).parents[2] / "docs" / "batch.md").read_text("utf-8")
    (code,) = [block for block in re.findall(r"```python\n(.*?)```", docs, re.S) if "smf" in block]
    monkeypatch.chdir(out)
    exec(code.replace("study/", ""), names := {})
    low, high = names["fit"].conf_int().loc["condition[T.rare]"]
    assert 0 < low < np.mean([*effects[:3], effects[4] / 5, effects[5]]) < high


def window_mean(evoked, channel):
    return 1e6 * evoked.get_data(channel)[0, (evoked.times >= 0.3) & (evoked.times <= 0.6)].mean()


def test_the_group_result_is_that_of_mne_and_scipy(made):
    root, out, _, _ = made
    output = rtstpe("report", out)
    assert "Left out: sub-07" in output and "P3 lacks sub-04" in output
    theirs = [mne_averages(root, subject) for subject in SUBJECTS]
    for ours in mne.read_evokeds(out / "grand-averages-ave.fif", verbose="error"):
        subjects = [each[ours.comment] for each in theirs if ours.comment in each]
        assert ours.nave == len(subjects) == (6 if ours.comment == "frequent" else 5)
        assert len(ours.ch_names) == 9 and largest_difference(ours, subjects) < 1e-3

    tests = pd.read_csv(out / "group-contrasts.csv").set_index("channel")
    for channel, n_subjects in (("Pz", 5), ("Cz", 4)):
        rare, frequent = (
            [window_mean(each[name], channel) for each in theirs if "P3" in each]
            for name in ("rare", "frequent")
        )
        expected = stats.ttest_rel(rare, frequent, nan_policy="omit")
        found = tests.loc[channel]
        assert found["subjects"] == n_subjects
        assert found[["t", "p", "ci_low", "ci_high"]].tolist() == pytest.approx(
            [expected.statistic, expected.pvalue, *expected.confidence_interval()], rel=1e-3
        )

    quality = pd.read_csv(out / "group-quality.csv", keep_default_na=False).set_index("subject")
    assert [name for name, marks in quality["outlier"].items() if "sme_uv" in marks] == ["sub-05"]
    assert quality.loc["sub-02", "bad_channels"] == "Cz" and quality.loc["sub-06", "outlier"] == ""
    assert 'marked">sub-05<' in (out / "report.html").read_text("utf-8")


def test_the_report_takes_other_choices_and_keeps_the_users_files(made, tmp_path):
    out = shutil.copytree(made[1], tmp_path / "out")
    summary = out / "sub-06_task-p3" / "summary.json"
    # As bytes, since a file of another size would count as unfinished.
    summary.write_bytes(re.sub(rb'("reference": \[\s*)"none"', rb'\1"Fpz2"', summary.read_bytes()))
    output = rtstpe("report", out, "--exclude", "05", "--contrast", "back=frequent - rare")
    assert "Its reference is 'fpz2'" in output and re.search(r"back at Pz, P3: -.*t\(2\)", output)
    assert "leave sub-06_task-p3 out" in rtstpe("batch", made[0], *OPTIONS, "--out", out, status=2)
    assert "no subject '99'" in rtstpe("report", out, "--exclude", "99", status=2)
    (out / "group-quality.csv").write_text("mine")
    assert "would be lost" in rtstpe("report", out, status=2)
    (out / "single-trials.csv").write_text("mine")
    assert "would be lost" in rtstpe("batch", made[0], *OPTIONS, "--out", out, status=2)


def test_tasks_and_sessions_are_never_pooled(tmp_path):
    root, out = tmp_path / "bids", ("--out", tmp_path / "out")
    for session, task, rate in (("a", "p3", 128), ("b", "p3", 128), ("a", "rest", 128)):
        write_subject(root, 1, trials=5, session=session, task=task, query=f"rate={rate}")
    write_subject(root, 2, trials=5, session="a", query="rate=100")
    write_subject(root, 3, trials=5, session="a")
    for end in ("vhdr", "eeg", "vmrk"):
        (root / f"sub-03/ses-a/eeg/sub-03_ses-a_task-p3_run-1_eeg.{end}").unlink()
    batch = "batch", root, *OPTIONS, *out
    assert "several tasks, which would be pooled: p3, rest" in rtstpe(*batch, status=2)
    assert "derivatives" in rtstpe("batch", root, "--out", root, status=2)
    assert "the subject '9'" in rtstpe(*batch, "--task", "p3", "--subject", "01,9", status=2)
    output = rtstpe(*batch, "--task", "p3", status=2)
    assert "kept apart" in output and "sub-03_ses-a_task-p3_run-1_eeg is missing" in output
    table = pd.read_csv(tmp_path / "out" / "single-trials.csv")
    counts = table.groupby(["subject", "session"])["trial"].nunique()
    assert counts.to_dict() == {("sub-01", "a"): 10, ("sub-01", "b"): 10, ("sub-02", "a"): 10}
    assert "sessions a, b with --session" in rtstpe("report", tmp_path / "out", status=2)
    rtstpe("report", tmp_path / "out", "--session", "a")
    path = tmp_path / "out" / "grand-averages-ses-a-ave.fif"
    assert mne.read_evokeds(path, "frequent", verbose="error").nave == 2
    rtstpe(*batch, "--task", "task-p3", "--subject", "sub-01", "--session", "b")
    assert "was not given them: sub-01_ses-a" in rtstpe("report", tmp_path / "out")


def test_bad_stretches_hold_when_the_codes_are_the_labels(tmp_path):
    def coded(run, raw, events):
        raw, events = with_a_bad_stretch(run, raw, events)
        return raw, events.assign(value=events["trial_type"].factorize(sort=True)[0] + 1)

    write_subject(tmp_path / "bids", 1, trials=5, change=coded)
    plain = "--methods", "filtered", "--event", "a=2", "--out", tmp_path / "out"
    rtstpe("batch", tmp_path / "bids", *plain)
    assert "BAD_cough" in (tmp_path / "out" / "single-trials.csv").read_text()
