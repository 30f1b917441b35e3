import mne
import numpy as np
import pytest

from rtstpe import InputError, Processor, Settings
from tests.support.synthetic import play, recording, regular, stream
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
