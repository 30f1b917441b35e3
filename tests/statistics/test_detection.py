import numpy as np
import pytest
from scipy import signal

from rtstpe.statistics.detection import ResponseDetector
from tests.support.known_responses import coloured_noise, known_trials, layout_of


def watched(layout, trials, good=None, interval_s=None):
    detector = ResponseDetector(layout)
    good = np.ones(len(layout.channels), bool) if good is None else good
    for number, trial in enumerate(trials):
        detector.add(trial, good, interval_s and number * interval_s)
    return detector


@pytest.mark.parametrize("channels", [1, 19])
def test_noise_is_rarely_detected(channels):
    layout, rng = layout_of(channels), np.random.default_rng(0)
    pool = coloured_noise(rng, layout, 1500).astype(np.float32)
    runs = [watched(layout, pool[rng.choice(1500, 60, replace=False)]) for _ in range(100)]
    assert sum(run.detected_at is not None for run in runs) <= 6


def test_a_rhythm_in_overlapping_epochs_is_rarely_detected():
    layout, rng = layout_of(), np.random.default_rng(0)
    alpha = signal.butter(1, (9, 11), "band", fs=layout.sfreq, output="sos")
    timed = untimed = 0
    for _ in range(60):
        eeg = 20 * signal.sosfilt(alpha, rng.normal(size=3000))[250:].astype(np.float32)
        trials = np.lib.stride_tricks.sliding_window_view(eeg, layout.n_times)[::25, None]
        timed += watched(layout, trials, interval_s=0.1).detected_at is not None
        untimed += watched(layout, trials).detected_at is not None
    assert timed <= 3 < untimed


@pytest.mark.parametrize("sign", [1, -1])
def test_a_response_of_either_polarity_is_detected_on_its_channel(sign):
    layout = layout_of(4)
    trials = known_trials(layout, 80, 3.0, pattern=[0, 0, sign, 0]).trials
    detector = watched(layout, trials)
    assert detector.channel == "E2"
    assert 5 < detector.detected_at < 35
    assert watched(layout, trials[: detector.detected_at - 1]).evidence < 1
    assert watched(layout, trials[: detector.detected_at]).evidence >= 1


def test_a_bad_channel_gives_no_evidence():
    layout = layout_of(2)
    trials = known_trials(layout, 60, 1.0, pattern=[1, 0]).trials
    detector = watched(layout, trials, good=np.array([False, True]))
    assert (detector.detected_at, detector.channel) == (None, "E1")


def test_a_response_without_noise_is_detected_and_its_evidence_stays_finite():
    layout = layout_of()
    detector = watched(layout, np.tile(known_trials(layout, 1, 0.0).trials, (1500, 1, 1)))
    assert detector.detected_at <= 8
    assert np.isfinite(np.float32(detector.evidence))
