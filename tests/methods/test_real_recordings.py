"""The measures on public recordings, against MNE's average."""

import mne
import numpy as np
import pytest

from rtstpe.config.settings import Settings
from rtstpe.methods.spatial.estimator import SpatialEstimator
from rtstpe.methods.template.estimator import TemplateEstimator
from rtstpe.model.layout import EpochLayout
from rtstpe.statistics.detection import ResponseDetector
from tests.support.known_responses import run_method, stacked

SETTINGS = Settings(tmax=0.8, component="P300:pos:300:550")


@pytest.fixture(scope="module")
def visual(shared_data):
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_eeglab(
            shared_data / "erp/eeglab_visual/eeglab_data.set", preload=True
        )
        raw.drop_channels(["EOG1", "EOG2"]).filter(1, 20)
        events, _ = mne.events_from_annotations(raw, {"square": 1})
        epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True)
    names, sfreq = tuple(epochs.ch_names), epochs.info["sfreq"]
    layout = EpochLayout(names, sfreq, epochs.tmin, len(epochs.times), SETTINGS.component)
    return layout, epochs.get_data(units="uV").astype(np.float32)


@pytest.mark.parametrize("build", [TemplateEstimator, SpatialEstimator])
def test_single_trials_centre_on_the_peak_of_the_average(visual, build):
    layout, trials = visual
    method = build(layout, SETTINGS)
    estimates = run_method(method, trials)[30:]
    channel = layout.channels.index(getattr(method, "channel", "Cz"))
    row = channel if build is TemplateEstimator else 0
    average = trials[:, channel].mean(axis=0)
    # Free of latency jitter, a single trial's peak is higher than the average's.
    assert 0.9 < stacked(estimates, "amplitude_uv")[:, 0, row].mean() / average.max() < 1.5
    latency_ms = np.median(stacked(estimates, "latency_ms")[:, 0, row])
    assert latency_ms == pytest.approx(1000 * layout.times[average.argmax()], abs=25)


def test_the_response_is_detected_and_trials_of_random_sign_are_not(visual):
    layout, trials = visual
    signs = np.random.default_rng(0).choice(np.float32([-1, 1]), (len(trials), 1, 1))
    found = []
    for given in (trials, signs * trials):
        detector = ResponseDetector(layout)
        for trial in given:
            detector.add(trial, np.ones(len(trial), bool))
        found.append(detector.detected_at)
    assert found[0] < 20
    assert found[1] is None
