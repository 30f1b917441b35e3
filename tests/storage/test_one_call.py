"""`rtstpe.denoise` on arrays and on mne.Epochs."""

from itertools import product

import mne
import numpy as np
import pandas as pd
import pytest

import rtstpe
from rtstpe import InputError, Settings
from rtstpe.methods.wavelet.denoiser import batch_wavelet
from rtstpe.model.layout import EpochLayout

TIMES = -0.2 + np.arange(176) / 250
WAVE = 6 * np.exp(-(((TIMES - 0.2) / 0.04) ** 2)) - 8 * np.exp(-(((TIMES - 0.1) / 0.03) ** 2))
GRID = {"sfreq": 250, "tmin": -0.2}


def noisy(n_trials=40, n_channels=2):
    return WAVE + np.random.default_rng(0).normal(0, 6, (n_trials, n_channels, len(TIMES)))


@pytest.fixture
def epochs():
    """Two conditions with opposite responses, in turn. Pz is marked bad."""
    data = noisy(60, 5) * 1e-6
    data[1::2] *= -1
    info = mne.create_info(["VEOG", "Cz", "Pz", "Fz", "STI"], 250, ["eog", *["eeg"] * 3, "stim"])
    info["bads"] = ["Pz"]
    events = np.column_stack([np.arange(60) * 250, np.zeros(60, int), np.arange(60) % 2 + 1])
    metadata = pd.DataFrame({"reaction": np.arange(60)})
    return mne.EpochsArray(
        data, info, events, -0.2, {"up": 1, "down": 2}, metadata=metadata, verbose="error"
    )


@pytest.mark.parametrize(
    ("method", "mode"),
    [*product(("wavelet", "wiener", "iica", "template", "spatial"), ("live", "batch"))],
)
def test_each_method_brings_trials_nearer_the_truth(method, mode):
    data = noisy()
    result = rtstpe.denoise(data, method, mode=mode, **GRID)
    assert np.array_equal(data, noisy())
    assert result.shape == (40, 1 if method == "spatial" else 2, 176)
    assert np.std(result[25:] - WAVE) < 0.7 * np.std(data[25:] - WAVE)


@pytest.mark.parametrize("method", ["wavelet", "iica"])
def test_live_gives_exactly_what_a_run_gives(method):
    with rtstpe.open_source("sim://?channels=3&rate=250&trials=25&oddball=0&blinks=0") as source:
        processor = rtstpe.Processor(source.info, Settings(methods=method, reject="off", seed=4))
        trials = [r for item in source for r in processor.push(item) if isinstance(r, rtstpe.Trial)]
    given, cleaned = ([t.data for t in trials if t.method == m] for m in ("filtered", method))
    assert np.array_equal(rtstpe.denoise(given, method, seed=4, **GRID), cleaned)


def test_live_uses_only_the_past_and_batch_uses_all():
    data = noisy()[:, 0]
    live, batch = (rtstpe.denoise(data, mode=mode, **GRID) for mode in ("live", "batch"))
    assert np.array_equal(live[:10], data[:10])
    assert np.array_equal(live[:20], rtstpe.denoise(data[:20].tolist(), **GRID))
    layout = EpochLayout(("0",), 250, -0.2, 176, Settings().component)
    assert np.array_equal(batch, batch_wavelet(data[:, None], layout, Settings())[:, 0])


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_epochs_come_back_in_volts_by_condition_with_other_channels_untouched(epochs, mode):
    before = epochs.get_data()
    with pytest.warns(UserWarning, match="--average own"):
        result = rtstpe.denoise(epochs, mode=mode, average="own")
    assert np.array_equal(epochs.get_data(), before) and "warmup" not in epochs.metadata
    assert np.array_equal(result.get_data([0, 2, 4]), before[:, [0, 2, 4]])
    assert np.array_equal(result.events, epochs.events)
    assert list(result.metadata["reaction"]) == list(range(60))
    for name in ("up", "down"):
        alone = rtstpe.denoise(epochs[name].get_data([1, 3]) * 1e6, mode=mode, **GRID)
        np.testing.assert_allclose(result[name].get_data([1, 3]) * 1e6, alone, atol=1e-4)
    if mode == "live":
        assert list(result.metadata["warmup"]) == [True] * 20 + [False] * 40


def test_a_common_average_and_chosen_channels(epochs):
    # Opposite responses cancel in the common average, and the denoiser then removes both.
    with pytest.warns(UserWarning, match="wavelet removes a real wave"):
        result = rtstpe.denoise(epochs, mode="batch", channels="fz,veog")
    pooled = rtstpe.denoise(epochs.get_data([0, 3]) * 1e6, mode="batch", **GRID)
    np.testing.assert_allclose(result.get_data([0, 3]) * 1e6, pooled, atol=1e-4)
    assert np.array_equal(result.get_data([1]), epochs.get_data([1]))


def test_spatial_leaves_one_eeg_channel(epochs):
    result = rtstpe.denoise(epochs["up"], "spatial")
    assert result.ch_names == ["VEOG", "spatial", "STI"]
    assert np.corrcoef(result.get_data([1]).mean(0)[0], WAVE)[0, 1] > 0.8


def test_epochs_that_are_not_loaded_stay_so():
    signal = noisy(30).transpose(1, 0, 2).reshape(2, -1) * 1e-6
    raw = mne.io.RawArray(signal, mne.create_info(2, 250, "eeg"), verbose="error")
    events = [[50 + 176 * number, 0, 1] for number in range(30)]
    lazy = mne.Epochs(raw, np.array(events), verbose="error")
    result = rtstpe.denoise(lazy)
    assert not lazy.preload and result.metadata["warmup"].sum() == 10


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_a_channel_with_nan_is_passed_through_and_spoils_nothing(mode):
    data = noisy().astype(np.float32)
    data[15, 0, 7] = np.nan
    result = rtstpe.denoise(data, mode=mode, **GRID)
    assert result.dtype == np.float32 and np.isnan(result).sum() == 1
    assert np.array_equal(result[15, 0], data[15, 0], equal_nan=True)
    assert np.std(result[16:, 0] - WAVE) < 4


def test_wavelets_need_no_component_in_the_epoch():
    assert rtstpe.denoise(noisy()[..., :64], **GRID).shape == (40, 2, 64)
    with pytest.raises(InputError, match=r"N100.*outside the epoch"):
        rtstpe.denoise(noisy()[..., :64], "template", **GRID)


def test_what_would_pass_unnoticed_is_warned_of(epochs):
    with pytest.warns(UserWarning, match="not denoised: down|--average own") as caught:
        rtstpe.denoise(epochs[[*range(10), *range(10, 60, 2)]], average="own")
    assert len(caught) == 2
    with pytest.warns(UserWarning, match="volts"):
        rtstpe.denoise(noisy() * 1e-6, **GRID)


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (noisy(), {"sfreq": None}, "sampling rate"),
        (noisy(), {"tmin": None}, "first sample"),
        (noisy(), {"method": "wavlet"}, "Did you mean 'wavelet'"),
        (noisy(), {"mode": "offline"}, "'live' or 'batch'"),
        (noisy(8), {"method": "template", "mode": "batch"}, "still warming up"),
        (noisy(), {"band": (1, 30)}, "no use for band"),
        (noisy(), {"wavlet": "bior3.5"}, "Unknown setting"),
        (noisy(), {"channels": "Cz"}, "no names"),
        (noisy(8), {}, "still warming up"),
        (noisy(8), {"mode": "batch"}, "there are 8"),
        (noisy()[0, 0], {}, r"shape \(176,\)"),
        (noisy().transpose(0, 2, 1), {}, "2 samples"),
        (noisy() + 0j, {}, "real numbers"),
        (noisy() * np.nan, {}, "not finite"),
        ([[1, 2], [3]], {}, "one shape"),
        ("sub01-epo.fif", {}, "not a str"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, arguments, message):
    with pytest.raises(InputError, match=message):
        rtstpe.denoise(data, **{**GRID, **arguments})


def test_bad_epochs_are_refused_with_their_cause(epochs):
    with pytest.raises(InputError, match="no EEG channel"):
        rtstpe.denoise(epochs.copy().pick("eog"))
    with pytest.raises(InputError, match="their own sfreq"):
        rtstpe.denoise(epochs, sfreq=250)
    with pytest.raises(InputError, match="'down' has 9"):
        rtstpe.denoise(epochs[:19], mode="batch", average="own")
