import json

import mne
import numpy as np
import pandas as pd
import pytest

from rtstpe import Subscriber
from tests.support.live_runs import SMALL, until_finished
from tests.support.plug_ins import installed
from tests.support.processes import free_endpoint

ONE_CONDITION = f"{SMALL}&oddball=0"


def rules(**channels):
    return "".join(
        f'[[rule]]\nname="{method}"\nmethod="{method}"\nchannel="{channel}"\n'
        'component="N100"\nwhen="below"\nthreshold=-3\n'
        for method, channel in channels.items()
    )


def trials_of(folder, method):
    return mne.read_epochs(folder / f"{method}-epo.fif", verbose="error").get_data()


def test_plug_ins_reach_flags_messages_files_rules_and_the_report(commands, tmp_path):
    env, endpoint, out = installed(tmp_path, sides="SIDES"), free_endpoint(), tmp_path / "out"
    assert "--median-trials VALUE" in commands.run("replay", "--help", env=env)
    (tmp_path / "rules.toml").write_text(rules(median="Cz", sides="minus"))
    with Subscriber(endpoint) as run:
        process = commands.start(
            *("run", ONE_CONDITION, "--methods", "sides,median", "--median-trials", 3),
            *("--config", "rules.toml", "--trials", 25, "--speed", 8, "--sham"),
            *("--headless", "--publish", endpoint, "--out", "out"),
            env=env,
        )
        last = {message.topic: message.header for message in until_finished(run)}
    process.finish()
    assert last["trial.sides"]["channels"] == ["plus", "minus"]
    assert {"trial.median", "sham.median", "sham.sides"} < set(last)
    assert last["metrics"]["methods"]["median"]["n"] == 23
    assert last["metrics"]["sides_seen"] == 25
    assert last["status"]["slow_methods"] == ["sides"]

    filtered = trials_of(out, "filtered")
    np.testing.assert_allclose(
        trials_of(out, "median")[9], np.median(filtered[7:10], 0), atol=1e-11
    )
    np.testing.assert_allclose(trials_of(out, "sides")[9, 1], -filtered[9].mean(0), atol=1e-11)
    measures = pd.read_csv(out / "measures.csv").query("component == 'N100' and not warmup")
    measures = measures[measures.flag.isna()]
    decisions = pd.read_csv(out / "decisions.csv").dropna(subset="value")
    for method, channel in (("median", "Cz"), ("sides", "minus")):
        own = measures[(measures.method == method) & (measures.channel == channel)]
        decided = decisions[decisions.rule == method]
        assert len(own) > 5
        assert list(decided.value) == pytest.approx(list(own.amplitude_uv), rel=1e-5)

    commands.run("replay", "out", "--out", "again", env=env)
    assert (out / "measures.csv").read_bytes() == (tmp_path / "again/measures.csv").read_bytes()
    commands.run("report", "out", env=env)
    assert "the median of the last 3 trials" in (out / "report.html").read_text("utf-8")

    # On a computer without the plug-ins, the results still open, and a replay says what it lacks.
    commands.run("report", "out")
    assert "the plug-in method" in (out / "report.html").read_text("utf-8")
    assert "install it" in commands.run("replay", "out", "--out", "third", status=2)
    commands.run("replay", "out", "--out", "again", "--overwrite", "--trials", 2, env=env)


def test_faulty_plug_ins_are_reported_and_disabled_and_change_nothing_else(commands, tmp_path):
    faulty = {
        "vandal": ("VANDAL", "ZeroDivisionError"),
        "nan": ("NAN", "NaN"),
        "stalls": ("STALLS", "no licence"),
        "unbuilt": ("UNBUILT", "ZeroDivisionError"),
        "absent": ("no_such_module:METHOD", "cannot be imported"),
        "other": ("SIDES", "calls itself"),
        "wrong": ("Unchanged", "no rtstpe.Method"),
    }
    env = installed(tmp_path, **{name: target for name, (target, _) in faulty.items()})
    (tmp_path / "rules.toml").write_text(rules(vandal="Cz", stalls="plus", absent="any"))
    common = "replay", ONE_CONDITION, "--trials", 20, "--methods"
    commands.run(*common, "wavelet,template", "--out", "sound", env=env)
    methods = ",".join([*faulty, "wavelet", "template"])
    given = "--config", "rules.toml", "--absent-size", 3, "--out", "out"
    output = commands.run(*common, methods, *given, env=env)
    for name, (_, words) in faulty.items():
        (line,) = (line for line in output.splitlines() if f"'{name}' is disabled" in line)
        assert words in line
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert set(summary["disabled_methods"]) == set(faulty)
    assert (summary["epochs"]["trial.vandal"], summary["iica_skipped"]) == (5, 0)
    for method in ("filtered", "wavelet", "template"):
        sound, found = (trials_of(tmp_path / name, method) for name in ("sound", "out"))
        assert np.array_equal(sound, found)
    decisions = pd.read_csv(tmp_path / "out" / "decisions.csv").groupby("rule")
    assert set(decisions.size()) == {20}
    assert set(decisions.last()["status"]) == {"rejected"}


def test_a_plug_in_takes_part_in_denoise_and_refuses_a_bad_option(commands, tmp_path):
    env = installed(tmp_path)
    code = (
        "import numpy, rtstpe; x = numpy.random.default_rng(0).normal(size=(9, 176));"
        "y = rtstpe.denoise(x, 'median', sfreq=250, tmin=-0.2, median_trials=3);"
        "print(numpy.allclose(y[8], numpy.median(x[6:], 0)))"
    )
    assert commands.python("-c", code, env=env).finish().strip() == "True"
    refusal = commands.run("replay", SMALL, "--median-trials", 1, status=2, env=env)
    assert "median_trials" in refusal and "greater than or equal to 2" in refusal
