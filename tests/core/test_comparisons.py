"""The columns for comparing conditions, the flags, and the common average."""

import numpy as np
import pytest
from scipy import signal, stats

import rtstpe
from rtstpe import Flag, Marker, Settings
from rtstpe.model.layout import EpochLayout
from rtstpe.network.messages import trial_message
from rtstpe.numerics.linear_measures import LinearMeasures
from rtstpe.numerics.peaks import measure_peaks
from rtstpe.storage.tables import measure_rows
from tests.support.synthetic import play, recording, regular, stream

COPIES = 200
LAYOUT = EpochLayout(tuple(map(str, range(COPIES))), 250.0, -0.2, 176, Settings().component)
INFO = stream(1, 250.0, exact_stamps=True)
ONSETS = np.arange(250, 10_250, 250)


def bump(centre_ms, sd_ms=20):
    return np.exp(-0.5 * ((1000 * LAYOUT.times - centre_ms) / sd_ms) ** 2)


def latencies(mode, shift_ms, gain):
    """Of 120 trials in independent experiments, one to a channel, and which trials are changed."""
    rng, good = np.random.default_rng(0), np.ones(COPIES, bool)
    sections = signal.butter(2, (1, 20), "bandpass", fs=250, output="sos")
    noise = signal.sosfilt(sections, rng.normal(0, 16, (120, COPIES, 276)))[..., 100:]
    changed = rng.permutation(120) < 50
    waves = [-8 * gain**on * bump(95 + shift_ms * on) for on in changed]
    trials = (noise + np.array(waves)[:, None]).astype(np.float32)
    measures, values = LinearMeasures(LAYOUT, COPIES), []
    for trial in trials:
        values.append(measures.measure(trial, good))
        measures.learn(trial, good)
    if mode == "batch":
        values = [measures.measure_left_out(trial, good) for trial in trials]
    found = np.array([each.latency_unbiased_ms[0] for each in values])
    return found[changed], found[~changed]


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_a_difference_of_latency_keeps_its_size(mode):
    later, earlier = latencies(mode, 15, 1)
    assert np.mean(np.nanmean(later, 0) - np.nanmean(earlier, 0)) == pytest.approx(15, rel=0.12)


@pytest.mark.parametrize("mode", ["live", "batch"])
@pytest.mark.parametrize("gain", [1, 1.3])
def test_equal_latencies_are_seldom_told_apart(mode, gain):
    p = stats.ttest_ind(*latencies(mode, 0, gain), nan_policy="omit").pvalue
    assert np.mean(p < 0.05) < 0.09


def test_a_peak_that_is_not_there_is_flagged():
    waves = np.array([-bump(100), -bump(175), 2 - bump(100), -bump(146), np.zeros(176)], "f4")
    flags = measure_peaks(waves, LAYOUT, np.ones(5, bool)).flag[0]
    assert list(flags) == [Flag.NONE, Flag.EDGE, Flag.POLARITY, Flag.NONE, Flag.EDGE]


def played(amplitude, labels="1", noise=0.05, **settings):
    data = recording(INFO, 42, ONSETS, amplitude=amplitude, noise=noise)
    items = [Marker(at / 250, labels[n % len(labels)]) for n, at in enumerate(ONSETS)]
    return play(INFO, items + regular(INFO, data, 250), **settings)


def test_flagged_values_reach_files_and_messages_but_no_rule_or_trend():
    rule = {
        "name": "r",
        "method": "filtered",
        "channel": "Cz",
        "component": "N100",
        "when": "below",
    }
    run = played(np.tile([-10, 10], 20), rule={**rule, "threshold": 99})
    assert [(each.status, each.fired) for each in run.decisions] == [
        ("ok", True),
        ("rejected", False),
    ] * 20
    sound, flagged = run.trials()[20:22]
    assert [trial_message(t).header["measures"]["N100"]["flag"] for t in (sound, flagged)] == [
        [""],
        ["edge"],
    ]
    assert [measure_rows(t).split(b"\n")[0].split(b",")[-1] for t in (sound, flagged)] == [
        b"",
        b"edge",
    ]
    # With the flagged trials, the amplitudes would scatter by microvolts.
    trend = run.summary["metrics"]["1"]["methods"]["filtered"]["trend"]["N100"]
    assert trend["amplitude_ci"][0] < 0.01


def test_a_denoisers_mean_amplitude_is_not_shrunk():
    run = played(-10, noise=25, methods="wiener", reject="off")
    unprocessed, shrunk = run.trials()[-1], run.trials("wiener")[-1]
    window = LAYOUT.window(50, 150)
    assert shrunk.data.std() < unprocessed.data.std() / 2
    assert shrunk.measures.mean_uv[0, 0] == pytest.approx(unprocessed.data[0, window].mean(), 1e-5)


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_by_default_a_trials_condition_changes_no_estimate(mode):
    one, two = (
        played(-10, labels, 5, methods="wavelet,wiener", mode=mode) for labels in ("1", "112")
    )
    for first, second in zip(one.of(rtstpe.Trial), two.of(rtstpe.Trial), strict=True):
        np.testing.assert_array_equal(first.data, second.data)
        np.testing.assert_equal(vars(first.measures), vars(second.measures))
    assert "own_average" not in two.summary["warning_causes"]


@pytest.mark.parametrize(("labels", "warnings"), [("1", 0), ("12", 1)])
def test_the_own_average_is_warned_of_where_conditions_could_be_compared(labels, warnings):
    run = played(-10, labels, methods="wavelet", average="own")
    assert run.summary["warning_causes"].count("own_average") == warnings
