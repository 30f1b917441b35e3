"""A run that release 0.1.0 wrote. Every later release must open it, so never write it again.

It is 7 s of `WobblyAmplifier`, with a dropout, a stall and a change of most kinds.
"""

import hashlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from rtstpe.model.items import Change, Chunk, Marker
from rtstpe.model.results import Decision, Outcome
from rtstpe.storage.stored_run import StoredRun
from tests.support.stored import opened

FOLDER = Path(__file__).with_name("format_1")


def test_its_recording_gives_the_same_items():
    with opened(FOLDER) as source:
        rules, *items = source
    # This recording predates the entry of the run's rules, which then comes from settings.toml.
    assert (rules.kind, [rule["name"] for rule in rules.arguments["rules"]]) == ("rules", ["large"])
    info = source.info
    assert (info.names, info.sfreq) == (("Fz", "Cz", "Pz", "Oz", "Count"), 250)
    assert Counter(type(item).__name__ for item in items) == {
        "Change": 8,
        "ClockOffset": 4,
        "Marker": 43,
        "Chunk": 291,
    }
    chunks = [item for item in items if isinstance(item, Chunk)]
    assert sum(len(chunk.stamps) for chunk in chunks) == info.n_samples
    signal = b"".join(chunk.data.tobytes() + chunk.stamps.tobytes() for chunk in chunks)
    assert hashlib.sha256(signal).hexdigest()[:16] == "0938a0b6414c48b7"
    assert Marker(2564.422008918, "=rare") in [item for item in items if isinstance(item, Marker)]
    kinds = [item.kind for item in items if isinstance(item, Change)]
    assert kinds == ["late"] * 3 + ["threshold", "marker", "bad", "sham", "stop"]


def test_its_results_open():
    run = StoredRun(FOLDER)
    assert (run.settings.band, run.settings.rule[0].name) == ((1, 25), "large")
    assert run.layout.shape == (2, 81)
    assert run.methods == run.sham_methods == ("filtered", "wavelet", "iica", "template", "spatial")
    assert run.summary["detected"] == {"tone": 16, "=rare": 6, "typed": None}
    assert run.outcomes[6] == Outcome(6, "=rare", 2565.1418804882846, 0.6, "accepted")
    assert run.decisions[3] == Decision(rule="large", trial=3, condition="tone", status="warmup")
    assert (run.scores[0].trial, run.scores[0].score) == (27, -1.2168781757354736)
    assert run.measures("filtered")["amplitude_uv"][0] == np.float32(-8.45913)
    for method in run.methods:
        assert (len(run.epochs(method)), len(run.epochs(method, sham=True))) == (36, 4)


def test_it_replays(commands, tmp_path):
    """Only loosely the same: filters and methods may improve, and processors round differently."""
    commands.run("replay", FOLDER, "--out", "again")
    then, now = StoredRun(FOLDER), StoredRun(tmp_path / "again")
    assert [o.condition for o in now.outcomes] == [o.condition for o in then.outcomes]
    onsets = [[outcome.onset_s for outcome in run.outcomes] for run in (then, now)]
    assert onsets[1] == pytest.approx(onsets[0], abs=0.009)
    assert [o.outcome for o in now.outcomes[24:27]] == ["gap"] * 3
    late = [[d.trial for d in run.decisions if d.status == "late"] for run in (then, now)]
    assert late[0] == late[1] != []
    assert now.methods == now.sham_methods == then.methods
    assert list(now.epochs("filtered").metadata["bad"])[-1] == "Oz"
    averages = [run.epochs("filtered")["tone"].get_data("Cz").mean(0)[0] for run in (then, now)]
    assert np.corrcoef(averages)[0, 1] > 0.9
    assert now.layout.times[averages[1].argmin()] == pytest.approx(0.1, abs=0.012)
