"""`denoise` gives the columns of measures.csv, for every method and in both modes."""

import mne
import numpy as np
import pytest

import rtstpe

TIMES_MS = np.arange(-200, 501, 4)


def bump(size_uv, peak_ms):
    return size_uv * np.exp(-0.5 * ((TIMES_MS - peak_ms) / 20) ** 2)


@pytest.mark.parametrize("mode", ["live", "batch"])
@pytest.mark.parametrize("method", ["wavelet", "wiener", "iica", "template", "spatial"])
def test_every_method_gives_the_mean_the_unbiased_latency_and_the_flag(method, mode):
    late = np.arange(40) % 2
    data = np.random.default_rng(0).normal(0, 0.5, (40, 2, len(TIMES_MS)))
    data += np.array([bump(-10, 95 + 8 * each) + bump(6, 200) for each in late])[:, None]
    events = np.column_stack([np.arange(40) * 250, np.zeros(40, int), late + 1])
    info = mne.create_info(["Cz", "Pz"], 250, "eeg")
    epochs = mne.EpochsArray(1e-6 * data, info, events, -0.2, {"a": 1, "b": 2}, verbose="error")
    clean, table = rtstpe.denoise(epochs, method, mode=mode, return_measures=True)
    np.testing.assert_array_equal(
        clean.get_data(), rtstpe.denoise(epochs, method, mode=mode).get_data()
    )
    assert table["warmup"].any() == (mode == "live")
    n100 = table.query("component == 'N100' and channel != 'Pz' and trial >= 20")
    assert list(n100["condition"]) == ["a", "b"] * 10
    assert set(n100["flag"]) == {""}
    true_mean = bump(-10, 99)[(TIMES_MS >= 50) & (TIMES_MS <= 150)].mean()
    assert n100["mean_uv"].mean() == pytest.approx(true_mean, rel=0.1)
    latencies = n100.groupby("condition")["latency_unbiased_ms"].mean()
    assert latencies["b"] - latencies["a"] == pytest.approx(8, rel=0.2)


def test_an_array_is_flagged_where_its_wave_lies_outside_the_window():
    data = np.random.default_rng(0).normal(0, 0.1, (20, len(TIMES_MS))) + bump(-10, 175)
    _, table = rtstpe.denoise(data, mode="batch", sfreq=250, tmin=-0.2, return_measures=True)
    assert list(table.query("component == 'N100'")["flag"]) == ["edge"] * 20
    with pytest.raises(rtstpe.InputError, match="outside the epoch"):
        rtstpe.denoise(data[:, :80], sfreq=250, tmin=-0.2, return_measures=True)
