import shutil
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rtstpe
from rtstpe.analysis.catalogue import ANALYSES
from rtstpe.analysis.loading import stored_trials
from rtstpe.cli.main import cli
from rtstpe.report.images import computed_shams, stored_images
from rtstpe.storage.stored_run import StoredRun
from tests.support.saved_runs import HOSTILE, saved_run, write_recording

RULE = {"name": "small", "channel": "Cz", "component": "N100", "when": "above", "threshold": -8}


class Page(HTMLParser):
    def __init__(self, folder, *arguments):
        super().__init__()
        result = CliRunner().invoke(cli, ["report", str(folder), *arguments, "--debug"])
        assert result.exit_code == 0, (result.output, result.exception)
        self.tags, self.attributes, self.text = [], [], ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.text += data + " "

    def assert_self_contained(self):
        assert not {"script", "link", "iframe", "object"} & set(self.tags)
        for name, value in self.attributes:
            assert not name.startswith("on")
            if name in ("src", "href"):
                assert value.startswith(("#", "data:image/png;base64,"))


@pytest.fixture(scope="module")
def full_run(tmp_path_factory):
    return saved_run(
        tmp_path_factory.mktemp("full") / "run",
        "sim://?channels=19&trials=40&rate=250&blinks=10",
        event={"tone": (1, 2)},
        band=(0.5, 25),
        reject=90,
        reference="average",
        iica_passes=7,
        sham=True,
        rule=RULE,
    )


def test_a_full_run_shows_every_section_and_its_real_settings(full_run):
    rtstpe.analyze(full_run, progress=False)
    page, run = Page(full_run), StoredRun(full_run)
    page.assert_self_contained()
    accepted = run.summary["counts"]["tone"]["accepted"]
    for text in (
        "Reasons for rejection",
        "beyond 90 uV",
        "Channel quality",
        "Scalp maps of",
        "above the sham control",
        "Trends at Cz",
        "Orange trials fired",
        "from 0.5 to 25 Hz",
        "the average of the good EEG channels",
        "7 passes",
        f"{accepted} of 40 trials were accepted",
        "Clinical Neurophysiology 114",
        "iica_passes = 7",
        *(analysis.title for analysis in ANALYSES.values()),
    ):
        assert text in page.text
    assert "computed for this report" not in page.text


def test_the_computed_sham_is_the_one_the_run_would_have_saved(full_run):
    run = StoredRun(full_run)
    channel = run.layout.channels.index("Pz")
    saved = stored_images(run, channel, ["tone"], sham=True)["tone"]
    computed = computed_shams(run, stored_trials(run), channel, ["tone"])["tone"]
    assert len(saved) == 5
    for method, trials in saved.items():
        # iICA's threshold can turn the file's rounding into a different choice of components.
        alike = np.abs(computed[method] - trials).max(axis=1) < 0.05
        assert len(trials) > 20 and alike.mean() >= (0.6 if method == "iica" else 1), method


def test_the_page_opens_with_the_answer_at_the_site(tmp_path):
    asked = {"event": {"rare": 2, "usual": 1}, "contrast": "P3=rare - usual", "site": "Pz"}
    asked |= {"component": "P300:pos:280:400", "stop_on_contrast": True, "methods": ()}
    source = "sim://?channels=19&trials=200&rate=125&oddball=0.5&blinks=0&amplitude=20"
    folder = saved_run(tmp_path / "run", source, **asked)
    answer, rest = Page(folder).text.split("markers", 1)
    row = pd.read_csv(folder / "contrasts.csv").query("channel == 'Pz'").iloc[0]
    for text in (
        f"P3: +{row.difference:.2f} µV",
        f"+{row.ci_low:.2f} to +{row.ci_high:.2f}",
        "P3 is rare - usual",
        "Scalp maps of the differences",
        "stopped itself by its own results",
        "Averages at Pz",
    ):
        assert text in answer
    assert "ERP images at Pz" in rest


def test_a_folder_of_version_1_gets_its_averages_from_its_trials(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "storage/format_1", tmp_path / "run")
    run = StoredRun(folder)
    name, channel = next(iter(run.summary["metrics"])), run.layout.channels[0]
    answer = Page(folder, "--channel", channel, "--condition", name).text.split("markers", 1)[0]
    assert f"Averages at {channel}" in answer and "SME (µV)" in answer


def test_a_run_without_accepted_trials(tmp_path):
    page = Page(saved_run(tmp_path / "run", "sim://?channels=2&trials=4", reject=0.1, methods=()))
    assert "No trial was accepted" in page.text and "0 of 4 trials" in page.text
    assert "Iyer" not in page.text


def test_hostile_text_one_channel_no_positions_and_many_conditions(tmp_path):
    labels = [*HOSTILE[:1] * 12, *HOSTILE[1:], *(f"rare {number}" for number in range(40))]
    channel = r"$\bad{$<b>"
    recording = write_recording(tmp_path / "x-raw.fif", labels, names=(channel,))
    folder = saved_run(
        tmp_path / "run", recording, methods="wavelet", component="$^^$<i>音:neg:50:150"
    )
    rtstpe.analyze(folder, "selective", progress=False)
    page = Page(folder, "--condition", HOSTILE[0], "--condition", HOSTILE[3])
    page.assert_self_contained()
    assert not {"b", "i"} & set(page.tags)
    for text in (*HOSTILE[:5], channel, "rare 39", "Scalp maps need", "computed for this report"):
        assert text in page.text


def test_damaged_and_foreign_analyses_are_named_and_not_shown(full_run, tmp_path):
    folder = saved_run(tmp_path / "run", "sim://?channels=1&trials=12&oddball=0", methods=())
    rtstpe.analyze(full_run, "subaverages", out=folder, progress=False)
    rtstpe.analyze(folder, "wiener", progress=False)
    shutil.copy(folder / "trials.csv", folder / "analysis" / "wiener.npz")
    text = Page(folder).text
    assert "'subaverages' is of other trials" in text and "'wiener' cannot be read" in text
    assert ANALYSES["subaverages"].title not in text


def test_refusals(full_run, tmp_path, monkeypatch):
    def refusal(*arguments):
        result = CliRunner().invoke(cli, ["report", *map(str, arguments)])
        assert result.exit_code == 2
        return result.output

    assert "has no settings.toml" in refusal(tmp_path)
    assert "ends in .html" in refusal(full_run, "--out", full_run / "trials.csv")
    assert "Unknown channel" in refusal(full_run, "--channel", "X9")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "needs matplotlib. Install it with: pip install" in refusal(full_run)
