import mne
import numpy as np
import pytest

from rtstpe import InputError, Marker, Processor, Settings
from rtstpe.model.items import Break
from tests.support.synthetic import chunks, interleaved, play, recording, regular, stream
from tests.support.zero_phase import trials_and_truth


@pytest.mark.parametrize("sfreq", [128.0, 500.0, 2048.0])
def test_with_look_ahead_trials_equal_offline_zero_phase_filtering(sfreq):
    info = stream(3, sfreq, exact_stamps=True)
    onsets = [round(at * sfreq) + odd for odd, at in enumerate((5, 6.3, 8))]
    data = recording(info, 14, onsets, noise=20)
    ours, truth, _ = trials_and_truth(info, data, onsets, lookahead=3)
    np.testing.assert_allclose(ours, truth, atol=1e-3)


def test_without_look_ahead_real_eeg_differs_little_from_zero_phase(shared_data):
    raw = mne.io.read_raw_edf(shared_data / "resting/eegmat/Subject01_1.edf", verbose="error")
    data = raw.get_data(range(8), tmax=100).T * 1e6
    info = stream(8, 500.0, exact_stamps=True)
    ours, truth, times = trials_and_truth(info, data, np.arange(3000, 45_000, 450))
    error = np.sqrt(((ours - truth) ** 2).mean((0, 1)) / (truth**2).mean())
    assert error[times <= 0.25].max() < 0.15


def test_a_late_slow_wave_keeps_its_size_and_latency_without_look_ahead():
    info = stream(1, exact_stamps=True)
    data = 10 * np.exp(-0.5 * ((np.arange(10_000) - 5360) / 50) ** 2)[:, None]
    ours, truth, _ = trials_and_truth(info, data, [5000])
    assert ours.argmax() == truth.argmax()
    assert ours.max() == pytest.approx(truth.max(), rel=0.03)


SLOW = {"band": (0.1, 30), "tmax": 0.8}
SLOW_INFO = stream(1, 250.0, exact_stamps=True)
SECONDS = np.arange(20_000)[:, None] / 250


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("peak_s", "sd_s", "most"), [(0.4, 0.09, 0.015), (0.7, 0.25, 0.05)])
def test_a_slow_high_pass_keeps_the_mean_amplitude_of_slow_waves(order, peak_s, sd_s, most):
    """Also on a drifting electrode, whose level jumped by 5 mV half a minute earlier."""
    wave = 10 * np.exp(-0.5 * ((SECONDS - 50 - peak_s) / sd_s) ** 2)
    data = wave + 20 * SECONDS + 5000 * (SECONDS > 20)
    ours, truth, times = trials_and_truth(SLOW_INFO, data, [12_500], filter_order=order, **SLOW)
    window = (times >= 0.3) & (times <= 0.6)
    assert ours[..., window].mean() == pytest.approx(truth[..., window].mean(), rel=most)


def test_a_slow_high_pass_keeps_real_trials_near_zero_phase(shared_data):
    raw = mne.io.read_raw_edf(shared_data / "resting/eegmat/Subject01_1.edf", verbose="error")
    data, info = raw.get_data(range(4), tmax=100).T * 1e6, stream(4, 500.0, exact_stamps=True)
    ours, truth, _ = trials_and_truth(info, data, np.arange(5000, 45_000, 550), **SLOW)
    assert (ours - truth).std() < 0.05 * truth.std()


def slow_trial(items):
    (trial,) = play(SLOW_INFO, items, reject="off", **SLOW).trials()
    return trial.data


def test_a_slow_high_pass_gives_the_same_trial_for_a_late_marker_and_forgets_a_gap():
    data = recording(SLOW_INFO, 80, [], noise=10)
    marker, signal = Marker(50.0, "1"), regular(SLOW_INFO, data, 100)
    expected = slow_trial([marker, *regular(SLOW_INFO, data, 777)])
    np.testing.assert_array_equal(slow_trial(interleaved(signal, [(17_400, marker)])), expected)
    too_late = play(SLOW_INFO, interleaved(signal, [(19_000, marker)]), **SLOW)
    assert too_late.outcomes == ["incomplete"]

    after = chunks(data[12_000:], SECONDS[12_000:, 0])
    alone = slow_trial([marker, *after])
    earlier = regular(SLOW_INFO, 100 * data[:11_900], 500)
    np.testing.assert_array_equal(slow_trial([*earlier, Break("a pause"), marker, *after]), alone)
    data[11_000:11_010] = np.nan
    assert np.abs(slow_trial([marker, *regular(SLOW_INFO, data, 500)]) - expected).max() < 2


def test_large_offsets_and_mains_cause_no_transient_and_no_rejection():
    info = stream(8, 2048.0, trigger=True)
    onsets = np.arange(600, 19_000, 1900)
    data = recording(info, 10, onsets)
    clean = play(info, regular(info, data)).trials()
    data[:, :8] += np.linspace(-5000, 20_000, 8, dtype=np.float32)
    for trial, expected in zip(play(info, regular(info, data)).trials(), clean, strict=True):
        np.testing.assert_allclose(trial.data, expected.data, atol=0.01)
    data[:, :8] += 200 * np.sin(2 * np.pi * 50 * np.arange(len(data)) / 2048)[:, None]
    assert play(info, regular(info, data)).outcomes == ["accepted"] * len(onsets)
    notched = play(info, regular(info, data), notch=50).trials()[-1]
    np.testing.assert_allclose(notched.data[:, :120], clean[-1].data[:, :120], atol=0.3)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_moment_of_nan_rejects_the_trials_it_touches_and_no_more(value):
    info = stream(trigger=True)
    data = recording(info, 9, range(1000, 8000, 1000))
    data[:, :2] += 8000
    data[3400:3450, 1] = value
    played = play(info, regular(info, data))
    assert played.outcomes == ["accepted"] * 2 + ["artifact"] + ["accepted"] * 4
    assert np.abs(played.trials()[-1].data[0] - played.trials()[-1].data[1]).max() < 0.1
    assert played.summary["metrics"]["1"]["residual_noise_uv"][1] < 0.2


@pytest.mark.parametrize(
    ("settings", "weights"),
    [
        ({"reference": "none"}, [1, 0, 0, 0]),
        ({"reference": "Average"}, [0.75, -0.25, -0.25, -0.25]),
        ({"reference": "fz,OZ"}, [1, 0, -0.5, -0.5]),
        ({"reference": "average", "bad": "Oz"}, [2 / 3, -1 / 3, -1 / 3, 0]),
        ({"scale": 0.5}, [0.5, 0, 0, 0]),
    ],
)
def test_references_use_channels_that_are_not_processed(settings, weights):
    info = stream(4, trigger=True)
    items = regular(info, recording(info, 3, [1500], noise=20))
    every = play(info, items).trials()[0].data
    (trial,) = play(info, items, channels="cz", **settings).trials()
    assert trial.channels == ("Cz",)
    np.testing.assert_allclose(trial.data[0], weights @ every, atol=1e-4)


def test_biosemi_is_average_referenced_unless_told_otherwise():
    info = stream(4, trigger=True, device="biosemi")
    items = regular(info, recording(info, 3, [1500], noise=20))
    assert np.abs(play(info, items).trials()[0].data.sum(0)).max() < 1e-4
    assert np.abs(play(info, items, reference="none").trials()[0].data.sum(0)).max() > 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"band": (1, 500)}, "Nyquist"),
        ({"channels": "Cx"}, "Cx"),
        ({"reference": "Trig"}, "triggers"),
        ({"tmax": 0.2}, "P200:pos:150:250 lies outside"),
        ({"component": "N1:neg:0.05:0.15"}, "milliseconds"),
        ({"band": (1, 400), "tmax": 5}, "4096"),
    ],
)
def test_settings_that_do_not_fit_the_stream_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Processor(stream(trigger=True), Settings(**settings))
