"""The CSV tables and summary.json."""

import csv
import json
import random
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rtstpe.config.settings import Settings
from rtstpe.errors import InputError
from rtstpe.model.results import Decision, Score, Skipped
from rtstpe.storage.cells import original_text, text_cell
from rtstpe.storage.stored_run import StoredRun
from rtstpe.storage.writer import ResultWriter
from tests.support.processes import wait_until
from tests.support.stored import LAYOUT, outcome, trial, write_run

RULES = [
    {"name": name, "channel": "Cz", "component": "N100", "when": "below", "threshold": 0}
    for name in ("small", "big")
]


def results(n_trials=4):
    for number in range(n_trials):
        yield outcome(number)
        yield from (trial(number, method) for method in ("filtered", "template", "spatial", "iica"))
        yield trial(number, sham=True)
        yield Score(number, "tone", 0.25 * number, 0.5)
        yield Decision(rule="small", trial=number, condition="tone", status="warmup")
        yield Decision(
            rule="big", trial=number, condition="tone", status="ok", fired=True, value=-0.1
        )
    yield Skipped(0, "tone", "iica")


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_tables_hold_exactly_what_was_given(tmp_path):
    run = StoredRun(write_run(tmp_path, results(), rule=RULES))
    given = list(results())
    assert run.outcomes == [outcome(number) for number in range(4)]
    assert run.scores == [result for result in given if isinstance(result, Score)]
    decisions = [result for result in given if isinstance(result, Decision)]
    assert run.decisions == sorted(decisions, key=lambda d: (d.trial, d.rule))
    assert (run.layout, run.settings) == (LAYOUT, Settings(rule=RULES))
    assert (run.methods, run.sham_methods) == (
        ("filtered", "iica", "template", "spatial"),
        ("filtered",),
    )
    table = rows(tmp_path / "measures.csv")
    assert ",".join(table[0]) == (
        "trial,condition,method,channel,component,"
        "amplitude_uv,latency_ms,amplitude_se_uv,latency_se_ms,warmup,"
        "mean_uv,latency_unbiased_ms,flag"
    )
    assert len(table) == 4 * 2 * (3 + 3 + 1 + 3)  # and none for the sham
    assert (table[0]["amplitude_se_uv"], table[0]["warmup"]) == ("", "True")
    chosen = run.measures("template", channel="Cz", component="P200")
    for name in ("amplitude_uv", "latency_ms", "amplitude_se_uv", "latency_se_ms"):
        expected = [getattr(trial(n, "template").measures, name)[1, 1] for n in range(4)]
        assert np.array_equal(chosen[name], expected)
    assert list(chosen["warmup"]) == [True, True, False, False]


def test_no_file_depends_on_the_order_of_arrival(tmp_path):
    shuffled = list(results())
    random.Random(0).shuffle(shuffled)
    first = write_run(tmp_path / "replay", results(), rule=RULES)
    second = write_run(tmp_path / "live", shuffled, live=True, rule=RULES)
    files = [sorted(f for f in folder.rglob("*") if f.is_file()) for folder in (first, second)]
    assert len(files[0]) == 11
    for one, other in zip(*files, strict=True):
        assert one.read_bytes() == other.read_bytes(), one.name


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "-", "'=1"])
def test_formulas_gain_an_apostrophe(text):
    assert text_cell(text) == "'" + text


@pytest.mark.parametrize("text", ["-1", "+2", "-1.5e3", "S  1", "'tis", "a=b", "C:\\users", ""])
def test_numbers_and_plain_text_stay(text):
    assert text_cell(text) == text


@given(st.text(st.characters()) | st.text("'=-1\\u05cd8\0\udc80 "))
@example("\\u0000\0\\u005c\\\udc80")
def test_every_text_can_be_saved_and_recovered(text):
    assert original_text(text_cell(text).encode().decode()) == text


def test_awkward_conditions_come_back_from_every_file(tmp_path):
    names = [
        "=1+1",
        "'=1+1",
        "-1",
        "007",
        "NA",
        "",
        'a,"b"\r\nc',
        "a;b:c",
        "目标",
        "x\0\udc80",
        "a/b",
    ]
    given = [(outcome(n, name), trial(n, condition=name)) for n, name in enumerate(names)]
    run = StoredRun(write_run(tmp_path, [result for pair in given for result in pair]))
    assert [row["condition"] for row in rows(tmp_path / "trials.csv")][:3] == [
        "'=1+1",
        "''=1+1",
        "-1",
    ]
    assert pd.read_csv(tmp_path / "measures.csv")["amplitude_uv"].min() < 0
    assert [outcome.condition for outcome in run.outcomes] == names
    assert list(run.measures(channel="Cz", component="N100")["condition"]) == names
    epochs = run.epochs("filtered")
    assert list(epochs.metadata["condition"]) == names
    assert [epochs.event_id[name] for name in names] == list(epochs.events[:, 2])


def test_names_that_are_all_numbers_stay_text(tmp_path):
    layout = replace(LAYOUT, channels=("1", "02", "3"))
    run = StoredRun(write_run(tmp_path, [trial(0, condition="2", layout=layout)], layout))
    assert list(run.measures(condition="2", component="N100")["channel"]) == ["1", "02", "3"]


def test_an_interrupted_run_has_its_settings_and_tables(tmp_path):
    writer = ResultWriter(tmp_path, Settings(reject="off"), LAYOUT, live=True)
    assert StoredRun(tmp_path).settings.reject is None
    assert len(StoredRun(tmp_path).measures()) == 0
    for result in (outcome(1), outcome(0), trial(0)):
        writer.write(result)
    wait_until(lambda: len(StoredRun(tmp_path).measures()) == 6)
    for name in ("trials.csv", "measures.csv"):
        with (tmp_path / name).open("a") as file:
            file.write("2,tone,3")
    run = StoredRun(tmp_path)
    assert (run.finished, run.outcomes, len(run.measures())) == (False, [outcome(0), outcome(1)], 6)
    with pytest.raises(InputError, match=r"interrupted.*rtstpe replay"):
        run.epochs("filtered")
    writer.close({})


def test_history_holds_every_trial_from_the_moment_it_is_written(tmp_path):
    writer = ResultWriter(tmp_path, Settings(), LAYOUT, live=True)

    def write():
        for number in range(300):
            writer.write(trial(number, "wavelet"))

    thread = threading.Thread(target=write)
    thread.start()
    while thread.is_alive():
        count = writer.stored().get("trial.wavelet", 0)
        assert [t.trial for t in writer.read_trials("trial.wavelet", 0, count)] == [*range(count)]
    assert writer.stored() == {"trial.wavelet": 300}
    wait_until(lambda: len(rows(tmp_path / "measures.csv")) == 1800)
    first, second = writer.read_trials("trial.wavelet", 298, 50)
    assert (first.trial, second.data.tobytes()) == (298, trial(299, "wavelet").data.tobytes())
    assert writer.read_trials("sham.iica", 0, 5) == writer.read_trials("nonsense", 0, 5) == []
    writer.close({})


def test_the_summary_is_strict_json_with_a_version(tmp_path):
    figures = {"snr": np.array([1.5, np.nan], np.float32), "n": np.int64(3), "\udc80": float("inf")}
    write_run(tmp_path, [], summary={"metrics": figures})
    path = tmp_path / "summary.json"
    summary = json.loads(path.read_text("ascii"), parse_constant=pytest.fail)
    assert summary["metrics"] == {"snr": [1.5, None], "n": 3, "\udc80": None}
    path.write_text(json.dumps({**summary, "format_version": 2}))
    with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
        StoredRun(tmp_path)


@pytest.mark.parametrize("name", ["trials.csv", "measures.csv", "filtered-epo.fif", "summary.json"])
def test_a_spoilt_file_is_named(tmp_path, name):
    (write_run(tmp_path, results(1)) / name).write_text("trial;condition\n0;tone\n")
    with pytest.raises(InputError, match=f"{name} is missing, or not as rtstpe wrote it"):
        run = StoredRun(tmp_path)
        assert run.outcomes and len(run.measures()) and run.epochs("filtered")
