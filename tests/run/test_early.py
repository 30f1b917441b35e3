"""Early estimates and decisions in a run's messages, files and report, and in its replay."""

import pandas as pd

from rtstpe import Subscriber
from tests.support.live_runs import SMALL, until_finished
from tests.support.plug_ins import installed
from tests.support.processes import free_endpoint

RULES = """
[[rule]]
name = "sure"
channel = "Cz"
component = "N100"
when = "below"
threshold = -4
confidence = 0.8

[[rule]]
name = "mean"
method = "newest"
channel = "Cz"
component = "N100"
measure = "mean"
when = "below"
threshold = 0
at = 0.2
"""


def test_a_run_with_a_plug_in_publishes_and_saves_them_and_replays_alike(commands, tmp_path):
    env, endpoint = installed(tmp_path, newest="NEWEST"), free_endpoint()
    (tmp_path / "rules.toml").write_text(RULES)
    with Subscriber(endpoint, ["early.", "trial.template", "decision", "status"]) as run:
        process = commands.start(
            *("run", f"{SMALL}&oddball=0", "--methods", "template,newest"),
            *("--early", 0.15, "--config", "rules.toml", "--trials", 36, "--speed", 20),
            *("--reject", 38, "--headless", "--publish", endpoint, "--out", "out"),
            env=env,
        )
        last = {message.topic: message.header for message in until_finished(run)}
    process.finish()
    assert set(last["early.template"]) == set(last["trial.template"]) - {"shape"} | {"at_s"}
    assert last["early.newest"]["measures"]["P200"]["amplitude_uv"][0] is None

    names = ("early", "measures", "decisions", "trials")
    early, measures, decisions, trials = (pd.read_csv(tmp_path / f"out/{n}.csv") for n in names)
    assert list(early) == [*measures, "at_s"] and set(early.at_s) == {0.15, 0.2}
    assert len(decisions) == 72
    assert list(decisions.outcome) == list(trials.outcome[decisions.trial])
    assert ((decisions.status == "ok") & (decisions.outcome == "artifact")).any()
    sure = decisions.query("rule == 'sure' and status == 'ok'")
    both = sure.merge(
        early.query("method == 'template' and channel == 'Cz' and component == 'N100'")
    )
    assert len(both) == len(sure) > 0 and (both.value - both.amplitude_uv).abs().max() < 1e-5

    commands.run("replay", "out", "--out", "again", env=env)
    for name in ("early.csv", "decisions.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()
    commands.run("report", "out", env=env)
    assert "rejected afterwards" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
