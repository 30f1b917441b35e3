"""Where the stimulus-free control comes from."""

import numpy as np
import pytest

from rtstpe import InputError
from tests.support.known_trials import background, bump, epochs_of, findings
from tests.support.saved_runs import write_recording


def test_pauses_are_used_and_hold_no_response_to_any_event(tmp_path):
    labels = ["tone", "other", "other"] * 12
    path = write_recording(tmp_path / "a-raw.fif", labels, interval=2.63, noise_uv=0.2)
    found = findings(path, "fixed", event="tone")
    assert found["control"] == "EEG from the recording's pauses"
    assert found["control_trials"].shape == found["channel_trials"].shape
    assert np.abs(found["control_trials"]).max() < 1 < 5 < np.abs(found["channel_trials"]).max()


def test_too_few_pauses_give_surrogates_and_say_so(tmp_path):
    path = write_recording(tmp_path / "a-raw.fif", ["tone"] * 30, lead_s=12)
    control = findings(path, "wiener")["control"]
    assert control.startswith("IAAFT") and "of 30 epochs" in control


def test_a_resting_recording_is_processed_like_the_trials(tmp_path):
    path = write_recording(tmp_path / "a-raw.fif", ["tone"] * 30, noise_uv=4)
    rest = write_recording(tmp_path / "b-raw.fif", [], ("Fz", "EEG Cz"), lead_s=40, noise_uv=12)
    found = findings(path, "fixed", rest=rest, wavelet_window="a:-200:500")
    noise = found["channel_trials"].std(axis=0).mean()
    assert found["control"] == "resting EEG"
    assert found["control_trials"].std(axis=0).mean() == pytest.approx(3 * noise, rel=0.25)


def test_a_resting_recording_full_of_stimuli_is_refused(tmp_path):
    path = write_recording(tmp_path / "a-raw.fif", ["tone"] * 12, lead_s=0.5)
    with pytest.raises(InputError, match="no clean epoch on Cz"):
        findings(path, "wiener", rest=path)


def test_epochs_take_their_control_as_epochs():
    epochs, quiet = epochs_of(background(20, 1) - 8 * bump(100)), background(20, 1, seed=1)
    found = findings(epochs, "selective", rest=epochs_of(quiet))
    assert np.allclose(found["control_averages"][0], quiet[:, 0].mean(axis=0), atol=1e-4)
    with pytest.raises(InputError, match="give it as Epochs too"):
        findings(epochs, "selective", rest="rest.edf")
