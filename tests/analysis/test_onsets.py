import mne
import numpy as np
import pytest

import rtstpe

ONSETS_S = np.arange(1, 13) * 1.5


@pytest.mark.parametrize(
    "thin", [lambda e: e, lambda e: e.decimate(4), lambda e: e.load_data().resample(200)]
)
def test_onsets_are_the_recordings_at_any_rate_of_the_epochs(tmp_path, thin):
    with mne.use_log_level("error"):
        noise = np.random.default_rng(0).normal(0, 1e-5, (1, 20_000))
        raw = mne.io.RawArray(noise, mne.create_info(["Cz"], 1000.0, "eeg"))
        events = np.array([[1000 * onset, 0, 1] for onset in ONSETS_S], int)
        epochs = thin(mne.Epochs(raw, events, tmin=-0.2, tmax=0.5))
        rtstpe.analyze(epochs, "wavelet", progress=False, out=tmp_path)
        saved = mne.read_epochs(tmp_path / "analysis" / "wavelet-epo.fif")
    assert list(saved.metadata["onset_s"]) == pytest.approx(ONSETS_S)
