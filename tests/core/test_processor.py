import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtstpe import Chunk, InputError, Marker, Outcome, Processor, Settings, Trial
from rtstpe.model.items import Change
from rtstpe.model.results import Score
from tests.support.synthetic import interleaved, play, recording, regular, stream

INFO = stream(3, 250.0, trigger=True)
ALL = ("wavelet", "wiener", "iica", "template", "spatial")


def onsets(count):
    return np.arange(count) * 200 + 500


def signal(count, noise=6, **more):
    return regular(INFO, recording(INFO, count * 0.8 + 3, onsets(count), noise=noise, **more), 100)


def comparable(results):
    def trial(t):
        return t.method, t.sham, t.trial, t.bad, t.data.tobytes(), t.measures.latency_ms.tobytes()

    return [
        trial(r) if isinstance(r, Trial) else r for r in results if isinstance(r, Trial | Outcome)
    ]


@pytest.mark.parametrize("trigger", [True, False])
@settings(max_examples=8)
@given(sizes=st.lists(st.integers(1, 3000), min_size=1, max_size=12).filter(lambda s: sum(s) > 20))
def test_chunk_size_changes_no_result(trigger, sizes):
    info = stream(4, 512.0, trigger=trigger)
    at = np.arange(36) * 256 + 600
    data = recording(info, 21, at, noise=15)
    data[2000:6000, 3] *= 40
    data[7000:7010, 0] = np.nan
    stamps = np.arange(len(data)) / 512 + np.random.default_rng(0).normal(0, 0.001, len(data))
    stamps[9000:] += 0.5
    markers = [] if trigger else [Marker(stamps[sample], "1") for sample in at]
    cuts = np.cumsum(np.resize(sizes, len(data)))
    cuts = cuts[cuts < len(data)]
    pieces = list(map(Chunk, np.split(data, cuts), np.split(stamps, cuts)))
    options = {"methods": ALL, "sham": True, "iica_passes": 3, "reference": "average"}
    whole = play(info, [*markers, Chunk(data, stamps)], **options)
    split = play(info, markers + pieces, **options)
    assert {"accepted", "artifact", "gap"} <= set(whole.outcomes)
    assert not whole.trials("iica")[-1].warmup
    assert comparable(split.results) == comparable(whole.results)
    assert split.summary == whole.summary


def test_a_result_rests_on_earlier_trials_alone():
    items = signal(40)
    short = play(INFO, items, methods=ALL, trials=30).results
    full = comparable(play(INFO, items, methods=ALL).results)
    assert comparable(short) == full[: len(comparable(short))]


def test_in_warm_up_a_method_passes_the_filtered_trial_through():
    played = play(INFO, signal(30), methods=ALL)
    for method in ("wavelet", "wiener", "iica", "template"):
        trials = played.trials(method)
        assert (trials[0].warmup, trials[-1].warmup) == (True, False)
        for trial, filtered in zip(trials, played.trials(), strict=True):
            assert np.array_equal(trial.data, filtered.data) == trial.warmup
    assert played.trials("spatial")[-1].channels == ("spatial",)


def test_peaks_are_measured_between_samples():
    info = stream(1, 100.0, exact_stamps=True)
    seconds = np.arange(1000) / 100
    wave = -10 * np.exp(-0.5 * ((seconds - 5.1037) / 0.025) ** 2)
    items = [Marker(5.0, "1"), *regular(info, wave[:, None])]
    (trial,) = play(info, items, band=(0, 45), lookahead=1).trials()
    assert trial.measures.latency_ms[0, 0] == pytest.approx(103.7, abs=0.2)
    assert trial.measures.amplitude_uv[0, 0] == pytest.approx(-10, abs=0.03)


@pytest.mark.parametrize("window", [None, 20])
def test_running_figures_equal_their_definitions(window):
    played = play(INFO, signal(50), methods="wavelet", window=window)
    recent = slice(-window if window else 0, None)
    raw = np.array([t.data[1] for t in played.trials()], float)[recent]
    clean = np.array([t.data[1] for t in played.trials("wavelet") if not t.warmup])[recent]
    average = raw.mean(0)
    metrics = played.metrics[-1]
    wavelet = metrics.statistics["methods"]["wavelet"]
    noise = raw.var(0, ddof=1).mean()
    halves = [raw[start::2, 50:].mean(0) for start in (0, 1)]
    found_and_expected = [
        (wavelet["nrf"], np.sqrt(((raw - average) ** 2).mean() / ((clean - average) ** 2).mean())),
        (wavelet["r_mean"], np.mean([np.corrcoef(trial, average)[0, 1] for trial in clean])),
        (metrics.statistics["methods"]["filtered"]["snr"], average.var() / noise - 1 / len(raw)),
        (metrics.statistics["residual_noise_uv"], np.sqrt(noise / len(raw))),
        (metrics.statistics["split_half_r"], np.corrcoef(*halves)[0, 1]),
    ]
    for found, expected in found_and_expected:
        assert found[1] == pytest.approx(expected, rel=1e-4)
    np.testing.assert_allclose(metrics.average[1], average, atol=1e-5)


def test_phase_and_trend_follow_the_truth():
    flipped = np.arange(60) % 4 == 3
    played = play(INFO, signal(60, noise=1, amplitude=np.where(flipped, 10, -10)))
    assert [trial.in_phase[0] for trial in played.trials()[1:]] == list(~flipped[1:])
    share = played.summary["metrics"]["1"]["methods"]["filtered"]["in_phase_share"][0]
    assert share == pytest.approx(44 / 59)
    fading = play(INFO, signal(60, noise=1, amplitude=np.linspace(-20, -8, 60)))
    trend = fading.summary["metrics"]["1"]["methods"]["filtered"]["trend"]["N100"]
    waves = np.array([t.data[0] for t in fading.trials()])
    slope = np.polyfit(range(60), waves[:, waves.mean(axis=0).argmin()], 1)[0]
    assert trend["amplitude_uv_per_trial"][0] == pytest.approx(slope, rel=1e-3)
    assert 0 < trend["amplitude_ci"][0] < slope


def test_the_sham_control_holds_no_response_and_changes_no_real_result():
    items = signal(120)
    played = play(INFO, items, methods=ALL, sham=True, iica_passes=5)
    real = [r for r in played.results if not getattr(r, "sham", False)]
    assert comparable(real) == comparable(play(INFO, items, methods=ALL, iica_passes=5).results)
    for method in ("filtered", "wavelet", "wiener", "iica"):
        true, sham = (
            np.mean([t.data[0] for t in played.trials(method, s)], 0) for s in (False, True)
        )
        assert np.abs(sham).max() < 0.2 * np.abs(true).max()
    # These two draw their waveform toward the average, but not their amplitude.
    for method in ("template", "spatial"):
        sizes = [trial.measures.amplitude_uv[0, 0] for trial in played.trials(method, sham=True)]
        assert abs(np.mean(sizes)) < 2


def test_with_a_common_average_no_label_reaches_a_denoiser():
    def denoised(codes, average):
        played = play(INFO, signal(40, codes=codes), methods=ALL, average=average, iica_passes=2)
        return [trial.data.tobytes() for trial in played.of(Trial)]

    alternating, in_pairs = np.arange(40) % 2 + 1, np.arange(40) // 2 % 2 + 1
    assert denoised(alternating, "common") == denoised(in_pairs, "common")
    assert denoised(alternating, "own") != denoised(in_pairs, "own")


def test_a_trial_is_scored_before_its_label_is_used():
    codes = np.arange(100) % 2 + 1
    amplitude = np.where(codes == 2, -12, -4)
    relabelled = np.r_[codes[:-1], 1]
    scores = [
        play(INFO, signal(100, codes=c, amplitude=amplitude), event=["other=1", "target=2"]).of(
            Score
        )
        for c in (codes, relabelled)
    ]
    assert scores[0][-1].score == scores[1][-1].score
    assert scores[0][-1].auc > 0.9


def test_a_run_stops_itself_on_detection_or_precision_and_not_on_noise():
    detected = play(INFO, signal(80), stop_on_detection=True).summary
    assert detected["counts"]["1"]["accepted"] == detected["detected"]["1"] < 80
    precise = play(INFO, signal(80), stop_at_noise=0.45)
    noise = [np.median(m.statistics["residual_noise_uv"]) for m in precise.metrics]
    assert noise[-1] < 0.45 <= noise[-2]
    nothing = play(INFO, signal(80, amplitude=0), stop_on_detection=True).summary
    assert (nothing["detected"], nothing["counts"]["1"]["accepted"]) == ({"1": None}, 80)


def test_changes_take_effect_from_where_they_were_made():
    changes = [
        (onsets(30)[20] - 50, Change("reset")),
        (onsets(30)[25] - 50, Change("bad", {"channel": "Pz", "bad": True})),
    ]
    played = play(INFO, interleaved(signal(30), changes), methods="wavelet")
    assert [trial.warmup for trial in played.trials("wavelet")[19:21]] == [False, True]
    assert [trial.bad for trial in played.trials()[24:26]] == [(), ("Pz",)]
    average = played.metrics[-1].average
    for row, trials in ((0, played.trials()[20:]), (1, played.trials()[20:25])):
        np.testing.assert_allclose(
            average[row], np.mean([t.data[row] for t in trials], 0), atol=1e-5
        )


def test_a_chunk_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="samples x 4 channels"):
        Processor(INFO, Settings(methods=())).push(Chunk(np.zeros((4, 10)), np.arange(10.0)))
