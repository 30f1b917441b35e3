"""``rtstpe replay A B C``, against MNE and against each run replayed by itself."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from rtstpe.cli.main import cli
from rtstpe.config.file import settings_text
from rtstpe.config.settings import Settings
from rtstpe.model.items import Change, Channel, Chunk, Marker, StreamInfo
from tests.support.stored import record

RATE, NAMES = 100, ["Fz", "Cz", "Pz"]
PLAIN = ("--methods", "filtered", "--reject", "off", "--blinks", "keep")


def write_run(path, events, *, seed, names=NAMES, bad=(), idle=0, offset_uv=0, rate=RATE, spans=()):
    """20 s of noise, with ``events`` as {second: code} on a trigger channel."""
    noise = np.random.default_rng(seed).normal(offset_uv, 5, (len(names), 20 * rate))
    trigger = np.full(20 * rate, idle)
    for second, code in events.items():
        trigger[round(second * rate) :][:2] = idle + code
    info = mne.create_info([*names, "STI 014"], rate, ["eeg"] * len(names) + ["stim"])
    info["bads"] = list(bad)
    raw = mne.io.RawArray(np.vstack([1e-6 * noise, trigger]), info, verbose="error")
    for onset, duration in spans:
        raw.annotations.append(onset, duration, "BAD_cough")
    raw.save(path, verbose="error")
    return path


def replay(out, *arguments, status=0):
    result = CliRunner().invoke(cli, ["replay", *map(str, (*arguments, "--out", out))])
    assert result.exit_code == status, result.output
    return result.output if status else pd.read_csv(out / "trials.csv", keep_default_na=False)


def epochs_of(folder, method="filtered"):
    return mne.read_epochs(folder / f"{method}-epo.fif", verbose="error")


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_each_run_gives_the_trials_that_it_gives_alone(tmp_path, mode):
    events = {0.1: 1, **{2 + 1.5 * n: 1 + n % 2 for n in range(11)}, 19.9: 1}
    files = [
        write_run(tmp_path / "a_raw.fif", events, seed=1, spans=[(3.4, 0.3)]),
        write_run(
            tmp_path / "b_raw.fif", events, seed=2, names=NAMES[::-1], idle=256, offset_uv=3000
        ),
        write_run(tmp_path / "c_raw.fif", events, seed=3, bad=["Cz"], spans=[(8, 0.3)]),
    ]
    options = *PLAIN, "--mode", mode, "--event", "a=1", "--event", "b=2"
    trials = replay(tmp_path / "all", *files, *options)
    joined = epochs_of(tmp_path / "all")
    assert trials["trial"].tolist() == list(range(39)) and trials["onset_s"].is_monotonic_increasing
    runs = json.loads((tmp_path / "all" / "summary.json").read_text())["runs"]
    for number, file in enumerate(files, 1):
        alone, own = replay(tmp_path / str(number), file, *options), trials[trials["run"] == number]
        assert own["outcome"].tolist() == alone["outcome"].tolist()
        assert own["outcome"].iloc[[0, -1]].tolist() == ["incomplete", "incomplete"]
        assert (own["outcome"] == "artifact").sum() == (number != 2)
        assert np.allclose(own["onset_s"] - runs[number - 1]["start_s"], alone["onset_s"])
        expected, found = epochs_of(tmp_path / str(number)), joined[f"run == {number}"]
        assert np.array_equal(found.get_data(NAMES), expected.get_data(NAMES))
        assert set(found.metadata["bad"].fillna("")) == {"Cz" if number == 3 else ""}

    (average,) = mne.read_evokeds(tmp_path / "all" / "averages-ave.fif", ["a"], verbose="error")
    for channel, trials_used in (("Fz", joined["a"]), ("Cz", joined["a"]["run < 3"])):
        expected = trials_used.average().get_data(channel)
        np.testing.assert_allclose(average.get_data(channel), expected, atol=1e-11)


def test_templates_go_on_learning_and_limits_count_as_documented(tmp_path):
    events = {1 + n: 1 for n in range(18)}
    files = [write_run(tmp_path / f"{n}_raw.fif", events, seed=n) for n in (1, 2)]
    replay(tmp_path / "all", *files, "--methods", "template", "--channels", "Cz")
    warmup = epochs_of(tmp_path / "all", "template").metadata.groupby("run")["warmup"].sum()
    assert warmup[1] > 0 and warmup[2] == 0
    trials = replay(tmp_path / "part", *files, *PLAIN, "--start", 4.5, "--stop", 9.5, "--trials", 8)
    assert trials["clock_s"].tolist() == [5, 6, 7, 8, 9, 5, 6, 7]


def test_no_event_is_the_neighbour_or_the_repeat_of_one_in_another_run(tmp_path):
    first = write_run(tmp_path / "a_raw.fif", {5: 1, 6: 2, 15: 1}, seed=1)
    second = write_run(tmp_path / "b_raw.fif", {15: 2, 17: 1, 18: 2}, seed=2)
    (tmp_path / "c.toml").write_text(
        '[[condition]]\nname = "answered"\ncodes = "1"\nfollowed_by = { codes = "2" }\n'
        '[[condition]]\nname = "answer"\ncodes = "2"\npreceded_by = { codes = "1" }\n'
    )
    trials = replay(tmp_path / "out", first, second, *PLAIN, "--config", tmp_path / "c.toml")
    assert trials["condition"].tolist() == ["answered", "answer", "", "", "answered", "answer"]

    for name, text in (("a", "onset,value,run,word\n5,x,9,cat"), ("b", "onset,value,size\n5,x,3")):
        (tmp_path / f"{name}_raw.csv").write_text(text)
    trials = replay(tmp_path / "tables", first, second, *PLAIN, "--events", "{name}.csv")
    assert trials[["outcome", "run", "event_run", "word", "size"]].astype(str).values.tolist() == [
        ["accepted", "1", "9", "cat", ""],
        ["accepted", "2", "", "", "3"],
    ]


def test_live_runs_join_despite_their_clocks_resets_and_stops(tmp_path):
    info = StreamInfo(sfreq=RATE, channels=tuple(map(Channel, NAMES)), live=True)
    for name, start, bad in (("a", 9000.0, ()), ("b", 50.0, ("Fz",))):
        noise = np.random.default_rng(int(start)).normal(0, 5, (8, RATE, 3)).astype("f4")
        items = []
        for second, data in enumerate(noise):
            items += [Chunk(data, start + second + np.arange(RATE) / RATE)]
            items += [Marker(start + second + 0.3, "tone")] * (0 < second < 5)
            items += [Change("reset")] * (second == 3) + [Change("stop")] * (second == 6)
        (tmp_path / name).mkdir()
        record(tmp_path / name / "recording.xdf", items, info)
        saved = Settings(trials=4, bad=bad, tmax=0.4, methods=())
        (tmp_path / name / "settings.toml").write_text(settings_text(saved))
    trials = replay(tmp_path / "out", tmp_path / "a", tmp_path / "b")
    assert trials["outcome"].tolist() == ["accepted"] * 8
    averages = pd.read_csv(tmp_path / "out" / "averages.csv").groupby("channel")["trials"].max()
    assert averages.to_dict() == {"Cz": 8, "Fz": 4, "Pz": 8}
    assert "reset of the averages is left out" in (tmp_path / "out" / "summary.json").read_text()

    (tmp_path / "b" / "settings.toml").write_text(settings_text(saved.replace(stimulus_delay=0.1)))
    both = tmp_path / "a", tmp_path / "b"
    assert "other settings for stimulus_delay" in replay(tmp_path / "no", *both, status=2)
    twice = tmp_path / "a", tmp_path / "a" / "recording.xdf"
    assert "the same recording" in replay(tmp_path / "no", *twice, status=2)


def test_runs_that_cannot_be_joined_are_refused_before_any_work(tmp_path):
    first, out = write_run(tmp_path / "a_raw.fif", {5: 1}, seed=1), tmp_path / "out"
    faster = write_run(tmp_path / "b_raw.fif", {5: 1}, seed=2, rate=200)
    other = write_run(tmp_path / "c_raw.fif", {5: 1}, seed=3, names=["Fz", "Cz", "Oz"])
    assert "rate is 200 Hz, not 100 Hz" in replay(out, first, faster, status=2)
    assert "lacks the channels Pz, and also has the channels Oz" in replay(
        out, first, other, status=2
    )
    assert "the same recording" in replay(out, first, tmp_path / "." / first.name, status=2)
    copy = shutil.copy(first, tmp_path / "copy_raw.fif")
    assert "{name}" in replay(out, first, copy, "--events", "events.tsv", status=2)
    assert "--speed" in replay(out, first, copy, "--speed", 2, status=2)
    assert not out.exists()
    replay(out, first, copy, *PLAIN)
    assert "If it is a copy" in (out / "summary.json").read_text()


def test_the_six_muse_runs_join(shared_data, tmp_path):
    files = sorted((shared_data / "erp" / "muse_n170").glob("*.csv"))
    trials = replay(tmp_path, *files, "--methods", "filtered")
    marked = [int((pd.read_csv(file)["Marker0"] > 0).sum()) for file in files]
    assert trials.groupby("run").size().tolist() == marked and len(marked) == 6
    assert (trials["outcome"] == "accepted").groupby(trials["run"]).mean().min() > 0.7
