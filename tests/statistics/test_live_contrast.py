"""The running contrast: its variance, its verdict, its goals and its message."""

import pickle

import mne
import numpy as np
import pytest
from scipy import stats

from rtstpe import InputError, Trial
from rtstpe.model.averages import Contrast
from rtstpe.model.component import Component
from rtstpe.model.items import Change
from rtstpe.model.layout import EpochLayout
from rtstpe.numerics.mean_estimates import MeanEstimate
from rtstpe.statistics.contrast import RunningContrast
from rtstpe.statistics.difference import RunningDifference
from tests.support.contrasts import Finished, session
from tests.support.live_runs import SMALL, until_finished, watched

LABELS = np.tile([1, 2, 2], 40)
EFFECT = np.where(LABELS == 1, -12.0, -6.0)


def test_the_variance_is_the_sum_over_all_close_pairs():
    rng = np.random.default_rng(0)
    onsets, sides = np.cumsum(rng.uniform(0.1, 0.5, 90)), np.arange(90) // 15 % 2
    values = np.convolve(rng.normal(size=94), np.ones(5), "valid").astype("f4") + 7 * sides
    good, running = rng.random(90) > 0.1, RunningDifference((1, 1), (1, -1), 1.0)
    # A trial that waits for its response comes after later ones.
    for at in np.argsort(onsets + 2 * rng.random(90)):
        running.add(sides[at], np.full((1, 1), values[at], "f4"), good[at : at + 1], onsets[at])
    onsets, sides, values = onsets[good], sides[good], values[good]
    groups = [values[sides == side] for side in (0, 1)]
    counts, means = np.array([[len(group), group.mean()] for group in groups]).T
    terms = (values - means[sides]) * np.array([1, -1])[sides] / counts[sides]
    close = (np.abs(onsets[:, None] - onsets) < 1) & ~np.eye(len(onsets), dtype=bool)
    share = max(close[np.ix_(sides == s, sides == s)].mean() for s in (0, 1))
    welch = sum(stats.sem(group) ** 2 for group in groups)
    estimate, inflation = running.estimate()
    assert estimate.value.item() == pytest.approx(means[0] - means[1], rel=1e-5)
    assert estimate.variance.item() == pytest.approx(
        (welch + terms @ close @ terms) / (1 - share), 1e-4
    )
    assert inflation.item() > 2


def test_the_boundary_holds_at_every_look_where_the_t_test_does_not():
    values, n = np.random.default_rng(0).normal(size=(2000, 500)), np.arange(1.0, 501)
    means = values.cumsum(axis=1) / n
    variance = ((values**2).cumsum(axis=1) - n * means**2)[:, 2:] / (n * (n - 1))[2:]
    estimate = MeanEstimate(means[:, 2:], variance, n[2:] - 1, n[2:])
    sequential, ordinary = (
        (np.abs(estimate.value) > half).any(axis=1).mean()
        for half in (estimate.sequential_half_width(0.05), estimate.half_width())
    )
    assert 0.02 < sequential <= 0.05 and ordinary > 0.4


def watch(values, sides, interval_s):
    """Each of ``values`` (trials x channels) is a whole trial of one sample."""
    names = tuple(map(str, range(values.shape[1])))
    layout = EpochLayout(names, 1.0, 0.0, 1, (Component.model_validate("N:neg:-1:1"),))
    running = RunningContrast(Contrast("d", "", ("0",), ("1",)), layout, None, None)
    for trial, (row, side) in enumerate(zip(values.astype("f4"), sides, strict=True)):
        running.add(str(side), np.c_[row, row], np.ones(len(row), bool), trial * interval_s)
    return running


def test_overlapping_epochs_and_many_channels_decide_no_null_contrast():
    decided = np.zeros(2)
    for seed in range(12):
        walk = np.random.default_rng(seed).normal(size=(108, 32)).cumsum(axis=0)
        shared, blocks = walk[8:] - walk[:-8], np.arange(100) // 20 % 2
        # Told that the trials are far apart, it takes them for independent.
        decided += [watch(shared, blocks, step).decided is not None for step in (0.125, 5)]
    assert decided[0] <= 1 and decided[1] >= 10


def test_an_asymmetry_and_unequal_counts_make_no_lateral_effect():
    items = session(0.0, LABELS)
    for chunk in items:
        chunk.data[:, 0] -= 20 * np.exp(-0.5 * ((np.arange(250) - 25) / 5) ** 2)
    tables = [
        {"name": "left", "codes": 1, "side": "left"},
        {"name": "right", "codes": 2, "side": "right"},
    ]
    asked = {
        "event": {},
        "condition": tables,
        "derive": "L=lateral(Cz,Pz)",
        "contrast": "d=left, right",
    }
    run = Finished(items, **asked)
    left, right, both = (run.averages.loc[name, "L"] for name in ("left", "right", "d"))
    assert left.mean_uv > 8 and right.mean_uv < -8
    assert both.mean_uv == pytest.approx((left.mean_uv + right.mean_uv) / 2)
    assert both.sme_uv == pytest.approx(np.hypot(left.sme_uv, right.sme_uv) / 2)
    (answer,), row = run.summary["answers"], run.row("mean_uv", channel="L")
    assert (answer["channel"], answer["trials"], answer["decided"]) == ("L", [120], None)
    assert row.ci_low < 0 < row.ci_high and row.difference == pytest.approx(answer["mean_uv"], 1e-4)
    assert run.final.waves[-1].trials == pytest.approx(4 / (1 / 40 + 1 / 80))


def test_memory_does_not_grow_with_the_run():
    values, sides = np.random.default_rng(0).normal(size=(600, 2)), np.arange(600) % 2
    short, long = (len(pickle.dumps(watch(values[:n], sides[:n], 0.5))) for n in (100, 600))
    assert long < 1.02 * short


def test_a_true_contrast_stops_the_run_whatever_the_chunks_and_the_table_says_so():
    run, other = (
        Finished(session(EFFECT, LABELS, chunk=size), stop_on_contrast=True, site="pz")
        for size in (5000, 37)
    )
    (answer,) = run.summary["answers"]
    assert answer["decided"]["channel"] == answer["channel"] == run.summary["site"] == "Pz"
    assert answer["ci_high"] < 0 and answer["decided"]["trials"] >= 28
    assert sum(answer["trials"]) <= answer["decided"]["trials"] + 1
    assert run.summary["stopped_because"] == "every contrast is decided"
    assert run.row("mean_uv").note == "optional_stopping"
    assert run.row("mean_uv", channel="Pz").ci_high < answer["ci_high"]
    assert other.summary["answers"] == run.summary["answers"]
    batch = Finished(session(EFFECT, LABELS), stop_on_contrast=True, mode="batch")
    assert batch.averages.trials["d", "Cz"] == 120 and "optional" in batch.row("mean_uv").note


def test_the_trials_needed_foretell_where_the_sme_stops_the_run():
    items = session(-6.0, np.tile([1, 2], 150))
    (early,) = Finished(items, trials=80, site="Cz", wanted_sme=0.2).summary["answers"]
    run = Finished(items, site="Cz", stop_at_sme=0.2)
    (late,) = run.summary["answers"]
    assert early["trials_needed"] > 40 and late["trials_needed"] == 0
    assert sum(late["trials"]) == pytest.approx(80 + early["trials_needed"], rel=0.25)
    assert run.averages.sme_uv["d", "Cz"] == pytest.approx(0.2, rel=0.03)
    alone = Finished(items, site="Cz", stop_at_sme=0.2, contrast=())
    assert alone.averages.sme_uv[:, "Cz"].max() == pytest.approx(0.2, rel=0.06)


@pytest.mark.parametrize(
    ("settings", "error"),
    [({"site": "Cx"}, "'site': Unknown channel 'Cx'"), ({"stop_at_sme": 1}, "Add --site")],
)
def test_a_site_that_is_lacking_is_refused_before_the_run(settings, error):
    with pytest.raises(InputError, match=error):
        Finished([], **settings)


@pytest.mark.parametrize("settings", [{"window": 10}, {"mode": "batch"}])
def test_contrasts_have_the_good_trials_since_the_reset_and_no_window(settings):
    bad = Change("bad", {"channel": "Pz", "bad": True})
    sizes = np.where(np.arange(120) < 30, 40, EFFECT)
    run = Finished(session(sizes, LABELS, changes=[(30, Change("reset")), (90, bad)]), **settings)
    trials = [each for each in run.results if isinstance(each, Trial) and each.trial >= 30]
    for at, (channel, count) in enumerate({"Cz": 90, "Pz": 60}.items()):
        means = [
            [t.measures.mean_uv[0, at] for t in trials[:count] if t.condition == name]
            for name in "ab"
        ]
        row, expected = (
            run.row("mean_uv", channel=channel),
            stats.ttest_ind(*means, equal_var=False),
        )
        assert (row.trials_a, row.trials_b) == (count / 3, 2 * count / 3)
        assert (row.ci_low, row.ci_high) == pytest.approx(expected.confidence_interval(), 1e-5)
        assert row.p == pytest.approx(expected.pvalue, 1e-3)
        assert run.averages.mean_uv["d", channel] == pytest.approx(row.difference, 1e-5)


def test_the_message_follows_each_trial_and_ends_at_the_files_values(commands, tmp_path):

    asked = "--event", "a=2", "--event", "b=1", "--contrast", "d=a - b", "--site", "Cz"
    source = f"{SMALL}&oddball=0.5&trials=60"
    options = "--speed", "20", "--methods", "filtered", "--wanted-sme", "0.1"
    with watched(commands, "replay", source, *asked, *options, topics=["contrast"]) as (
        process,
        run,
    ):
        snapshot = run.wait_for("contrast", 60) and run.request("snapshot")["messages"]
        messages = [each for each in until_finished(run) if each.topic == "contrast"]
        output = process.finish()
    assert "contrast" in [each.topic for each in snapshot]
    assert set(np.diff([sum(each.header["trials"]) for each in messages])) == {1}
    header, saved = messages[-1].header, mne.read_evokeds(tmp_path / "out/averages-ave.fif", "d")
    np.testing.assert_allclose(messages[-1].data, saved.data * 1e6, atol=1e-4)
    assert np.shape(header["band_uv"]) == saved.data.shape
    own, at = header["components"]["N100"], header["channels"].index("Cz")
    assert own["ci_high"][at] - own["mean_uv"][at] > 2.5 * own["sme_uv"][at]
    assert f"d, N100 at Cz: mean {own['mean_uv'][at]:+.2f} uV" in output
    assert f"about {own['trials_needed'][at]:.0f} more trials" in output
