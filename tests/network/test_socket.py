import numpy as np
import pandas as pd
import pytest

from rtstpe import InputError, Settings, Subscriber
from rtstpe.network.curve import create_keys
from rtstpe.network.sockets import addresses
from tests.support.live_runs import SMALL, watched

RULE = '[[rule]]\nname="r"\nmethod="filtered"\nchannel="Cz"\ncomponent="N100"\nwhen="above"\nz=1\n'


def test_requests_take_effect_and_replay_repeats_them(commands, tmp_path):
    (tmp_path / "rule.toml").write_text(RULE)
    with watched(commands, "run", SMALL, "--speed", 10, "--config", "rule.toml") as (process, run):
        seen = run.wait_for("trial.wavelet", 60, warmup=False)
        snapshot = run.request("snapshot", timeout=60)
        events = [m.header["trial"] for m in snapshot["messages"] if m.topic == "event"]
        assert events == list(range(len(events)))
        assert {"status", "metrics", "decision"} <= {m.topic for m in snapshot["messages"]}
        assert snapshot["stored"]["trial.wavelet"] > seen.header["seq"]
        page = run.request(
            "history", timeout=60, topic=seen.topic, start=seen.header["seq"], count=1
        )
        assert np.array_equal(page["messages"][0].data, seen.data)

        run.request("marker", timeout=60, label="by hand")
        assert run.wait_for("event", 60, condition="by hand")
        run.request("threshold", timeout=60, rule="r", value=-2)
        run.request("bad", timeout=60, channel="pz")
        assert run.wait_for("trial.filtered", 60, bad=["Pz"])
        run.request("sham", timeout=60)
        assert run.wait_for("sham.iica", 60)
        run.request("reset", timeout=60)
        assert run.wait_for("trial.wavelet", 60, warmup=True, condition=seen.header["condition"])
        status = run.request("status", timeout=60)["status"]
        assert (status["rules"][0]["z"], status["quality"]) == (-2, {"Pz": ["marked"]})
        run.request("stop", timeout=60)
        process.finish()
    commands.run("replay", "out", "--out", "again")
    for name in ("trials.csv", "measures.csv", "decisions.csv"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "again" / name).read_bytes()


def test_a_paced_replay_pauses_and_loses_nothing(commands, tmp_path):
    with watched(commands, "replay", SMALL, "--speed", 5, "--methods", "wavelet") as (process, run):
        run.request("pause", timeout=60)
        seconds = [
            run.wait_for("status", 60, state="paused").header["source"]["seconds"] for _ in "ab"
        ]
        assert seconds[0] == seconds[1]
        run.request("pause", timeout=60, on=False)
        assert run.wait_for("event", 60)
        run.request("stop", timeout=60)
        process.finish()
    assert set(pd.read_csv(tmp_path / "out" / "trials.csv").outcome) == {"accepted"}


def test_with_keys_only_their_holders_are_served(commands, tmp_path):
    keys, others = tmp_path / "keys", tmp_path / "others"
    commands.run("keys", keys)
    create_keys(others)
    (others / "server.key").write_bytes((keys / "server.key").read_bytes())
    arguments = ("run", SMALL, "--methods", "wavelet", "--key-dir", keys)
    with watched(commands, *arguments, key_dir=keys) as (process, run):
        for key_dir in (None, others):
            with Subscriber(run.endpoint, key_dir=key_dir) as stranger:
                with pytest.raises(TimeoutError):
                    stranger.request("stop", timeout=1)
                assert run.request("status", timeout=60)["status"]["state"] == "running"
                assert stranger.receive(0) is None
        run.request("stop", timeout=60)
        process.finish()
    with pytest.raises(InputError, match="already holds keys"):
        create_keys(keys)


def test_going_beyond_loopback_takes_keys_or_a_flag():
    """Only the addresses are worked out: no test binds beyond loopback."""
    everywhere = "tcp://*:6000"
    assert addresses(Settings()) == ("tcp://127.0.0.1:5555", "tcp://127.0.0.1:5556")
    with pytest.raises(InputError, match="--allow-unencrypted"):
        addresses(Settings(publish=everywhere))
    unencrypted = Settings(publish=everywhere, allow_unencrypted=True)
    assert addresses(unencrypted) == (everywhere, "tcp://127.0.0.1:6001")
    assert addresses(Settings(publish=everywhere, key_dir="keys")) == (everywhere, "tcp://*:6001")
