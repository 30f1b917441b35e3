"""Real runs in their own processes, fed over LSL, and then replayed."""

import sys

import mne
import numpy as np
import pytest
import pyxdf

from rtstpe import Settings, Subscriber
from rtstpe.model.items import Chunk
from rtstpe.run.offline import process_recording
from rtstpe.storage.stored_run import StoredRun
from tests.support.processes import Commands, free_endpoint, wait_until
from tests.support.stored import replayed
from tests.support.wobbly_amplifier import SFREQ, WobblyAmplifier

CONFIG = """
band = [1, 25]
seed = 3
sham = true
target = "=rare"
derive = ["ROI=mean(Fz,Pz)"]

# A tone's trial waits for the next rare stimulus, which may come after its epoch has ended.
[[condition]]
name = "tone"
codes = "tone"
followed_by = { codes = "=rare", within = [0.1, 0.7] }

[[condition]]
name = "=rare"
codes = "=rare"

[[condition]]
name = "typed"
codes = "typed"

[[rule]]
name = "large"
method = "wavelet"
channel = "Cz"
component = "N100"
when = "below"
threshold = -5
deadline = 1.0
"""


def next_trials(run, listener, count, outcome="accepted"):
    """Wait for this many more outcomes, and give the last one's number."""

    def arrived():
        assert run.poll() is None, run.output
        return listener.wait_for("event", 1, outcome=outcome)

    for _ in range(count):
        message = wait_until(arrived, 200)
    return message.header["trial"]


def wait_for_samples(amplifier, seconds):
    wanted = amplifier.sent + seconds * SFREQ
    wait_until(lambda: amplifier.sent >= wanted)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A run with a dropout, a stall that makes decisions late, and every kind of change."""
    folder, endpoint = tmp_path_factory.mktemp("runs"), free_endpoint()
    (folder / "config.toml").write_text(CONFIG)
    with (
        WobblyAmplifier() as amplifier,
        Commands(folder) as commands,
        Subscriber(endpoint, "event") as listener,
    ):
        options = ("--config", "config.toml", "--publish", endpoint, "--out", "live")
        run = commands.start("run", *amplifier.arguments, *options)
        next_trials(run, listener, 2)
        listener.request("reset", timeout=60)
        next_trials(run, listener, 14)
        amplifier.dropping = True
        wait_for_samples(amplifier, 0.6)
        amplifier.dropping = False
        next_trials(run, listener, 1, outcome="gap")
        listener.request("threshold", rule="large", value=-7, timeout=60)
        listener.request("bad", channel="Oz", bad=True, timeout=60)
        listener.request("marker", label="typed", timeout=60)
        with run.stalled():
            wait_for_samples(amplifier, 1.2)
        listener.request("sham", on=False, timeout=60)
        next_trials(run, listener, 16)
        listener.request("stop", timeout=60)
        run.finish()
    return StoredRun(folder / "live")


def test_the_run_met_what_it_was_meant_to(live):
    assert {outcome.outcome for outcome in live.outcomes} >= {"accepted", "gap"}
    assert {outcome.condition for outcome in live.outcomes} == {"tone", "=rare", "typed"}
    assert "late" in {decision.status for decision in live.decisions}
    assert list(live.epochs("filtered").metadata["bad"])[-1] == "Oz"
    assert not live.measures("template")["warmup"].all() and live.sham_methods
    (eeg, markers, _), _ = pyxdf.load_xdf(live.folder / "recording.xdf", dejitter_timestamps=False)
    assert np.count_nonzero(np.diff(eeg["time_series"][:, -1]) != 1) == 1
    assert np.diff(eeg["time_stamps"])[:500].std() > 0.0005
    assert ["typed"] in markers["time_series"] and len(eeg["clock_times"])


def test_replay_equals_live_bit_for_bit(live, commands, tmp_path):
    commands.run("replay", live.folder, "--out", "again")
    again = StoredRun(tmp_path / "again")
    assert again.settings == live.settings.replace(markers=None, publish=Settings().publish)
    for name in ("trials.csv", "decisions.csv", "scores.csv"):
        assert (again.folder / name).read_bytes() == (live.folder / name).read_bytes(), name
    # A busy machine makes the live run skip iICA for some trials. Replay then has those too.
    done = live.epochs("iica").metadata["trial"]
    skipped = set(again.epochs("iica").metadata["trial"]) - set(done)
    assert len(skipped) == live.summary["iica_skipped"]
    rows = (again.folder / "measures.csv").read_text().splitlines()
    kept = [row for row in rows if ",iica," not in row or int(row.split(",")[0]) not in skipped]
    assert kept == (live.folder / "measures.csv").read_text().splitlines()
    for path in live.folder.rglob("*.fif"):
        other = again.folder / path.relative_to(live.folder)
        if path.name != "iica-epo.fif":
            assert other.read_bytes() == path.read_bytes(), path
        else:
            first, second = (mne.read_epochs(each, verbose="error") for each in (path, other))
            shared = np.isin(second.selection, first.selection)
            assert np.array_equal(second.get_data()[shared], first.get_data())
    for key in ("counts", "detected", "auc", "quality", "codes_seen"):
        assert again.summary[key] == live.summary[key], key


def test_an_option_can_be_overridden(live, commands, tmp_path):
    commands.run("replay", live.folder, "--out", "other", "--band", 1, 8, "--methods", "wavelet")
    other = StoredRun(tmp_path / "other")
    assert (other.settings.seed, other.methods) == (3, ("filtered", "wavelet"))
    assert [o.onset_s for o in other.outcomes] == [o.onset_s for o in live.outcomes]
    narrow, wide = (run.epochs("filtered") for run in (other, live))
    assert narrow.info["lowpass"] == 8 and narrow.get_data().std() < 0.9 * wide.get_data().std()


def test_a_replay_may_have_other_conditions(live, commands, tmp_path):
    tones = [each for each in live.outcomes if each.condition == "tone"]
    assert {round(each.rt_ms) for each in tones} == {180, 360, 540}
    table = 'name = "first"\ncodes = "tone"\npreceded_by = { codes = "=rare", within = [0, 0.2] }'
    (tmp_path / "new.toml").write_text(f"methods = 'wavelet'\n[[condition]]\n{table}\n")
    output = commands.run("replay", live.folder, "--out", "other", "--config", "new.toml")
    assert "conditions have changed: the target '=rare'" in output
    found = [each.onset_s for each in StoredRun(tmp_path / "other").outcomes if each.condition]
    # The run may have joined just after a rare stimulus.
    expected = [each.onset_s for each in tones if round(each.rt_ms) == 540]
    assert found in (expected, expected[1:])


def test_a_replay_cannot_overwrite_its_own_recording(live, commands):
    output = commands.run("replay", live.folder, "--out", live.folder, "--overwrite", status=2)
    assert "being read" in output and (live.folder / "summary.json").exists()


def test_a_table_replaces_the_events_sample_for_sample(live, tmp_path):
    chosen = [outcome for outcome in live.outcomes if outcome.outcome == "accepted"][::3]
    chosen = sorted(chosen, key=lambda outcome: outcome.onset_s)
    table = tmp_path / "events.csv"
    rows = [f"{outcome.onset_s},kept\n" for outcome in chosen]
    table.write_text("".join(["onset,trial_type\n", *rows, "9999,beyond\n"]))
    settings = Settings(
        events=table,
        methods="wavelet",
        band=(1, 25),
        derive=live.settings.derive,
        out=tmp_path / "other",
    )
    process_recording(live.folder, settings)
    other = StoredRun(settings.out)
    *kept, beyond = other.outcomes
    assert [(o.condition, o.onset_s) for o in kept] == [("kept", o.onset_s) for o in chosen]
    assert beyond.condition == "beyond" and "after the end" in str(other.summary["warnings"])
    original = live.epochs("filtered")
    rows = np.searchsorted(original.selection, [outcome.trial for outcome in chosen])
    assert np.array_equal(other.epochs("filtered").get_data(), original.get_data()[rows])


def test_kill_9_costs_at_most_the_last_second(commands, tmp_path):
    endpoint = free_endpoint()
    with WobblyAmplifier() as amplifier, Subscriber(endpoint, "event") as listener:
        run = commands.start("run", *amplifier.arguments, "--publish", endpoint, "--out", "live")
        next_trials(run, listener, 14)
        received_s = listener.request("status", timeout=60)["status"]["source"]["seconds"]
        run.kill()
        run.wait()
    chunks = [item for item in replayed(tmp_path / "live") if isinstance(item, Chunk)]
    counts = np.concatenate([chunk.data[:, -1] for chunk in chunks])
    assert (np.diff(counts) == 1).all() and len(counts) / SFREQ > received_s - 1
    assert len(pyxdf.load_xdf(tmp_path / "live" / "recording.xdf")[0][0]["time_stamps"]) >= len(
        counts
    )

    assert "was not closed" in commands.run("replay", "live", "--out", "again")
    killed, again = StoredRun(tmp_path / "live"), StoredRun(tmp_path / "again")
    # The tables may be a moment ahead of the recording.
    safe = [o for o in killed.outcomes if o.onset_s < len(counts) / SFREQ - 0.6]
    assert len(safe) >= 5 and again.outcomes[: len(safe)] == safe
    first, second = (each.measures("wavelet").head(32) for each in (killed, again))
    assert len(first) == 32 and first.equals(second)


@pytest.mark.skipif(
    sys.platform != "linux", reason="only Linux can limit a running process's files"
)
def test_a_full_disk_is_reported_while_processing_goes_on(commands, tmp_path):
    import resource

    endpoint = free_endpoint()
    with WobblyAmplifier() as amplifier, Subscriber(endpoint, ["event", "status"]) as listener:
        options = ("--publish", endpoint, "--out", "live", "--methods", "wavelet")
        run = commands.start("run", *amplifier.arguments, *options)
        next_trials(run, listener, 4)
        # Enough for the summary and the log, which the limit also binds.
        limit = max((tmp_path / "live" / "recording.xdf").stat().st_size + 3000, 30_000)
        resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (limit, limit))

        def both_failed():
            status = listener.wait_for("status", 60).header
            return status["recorder"]["state"] == status["results"]["state"] == "failed"

        wait_until(both_failed)
        last = next_trials(run, listener, 3)
        listener.request("stop", timeout=60)
        output = run.finish(status=1)
    assert "ERROR: Cannot write live" in output and "File too large" in output
    assert "Traceback" not in output
    full = StoredRun(tmp_path / "live")
    assert full.summary["complete"] is False and full.outcomes[-1].trial >= last
    assert not list(full.folder.glob("*.part"))
    process_recording(full.folder, full.settings.replace(out=tmp_path / "again"))
    assert StoredRun(tmp_path / "again").outcomes[:3] == full.outcomes[:3]
