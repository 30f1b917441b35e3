import numpy as np
import pytest

from rtstpe import Marker, Outcome
from rtstpe.stream.clock import SampleClock
from tests.support.synthetic import chunks, interleaved, play, recording, stream

SFREQ = 1000.0
INFO = stream(1, SFREQ)


def by_chunk(errors, true, size):
    return true + np.repeat(errors, size)[: len(true)]


def faulty_stamps(kind, true):
    random = np.random.default_rng(1)
    if kind == "each sample jitters":
        return true + random.uniform(-0.005, 0.005, len(true))
    if kind == "each chunk jitters":
        return by_chunk(random.uniform(-0.005, 0.005, len(true)), true, 13)
    if kind == "bursts share a stamp":
        return true[np.minimum(np.arange(len(true)) // 100 * 100 + 99, len(true) - 1)]
    if kind == "some chunks are late":
        return by_chunk(0.08 * (random.random(len(true)) < 0.02), true, 20)
    assert kind == "the sender stalls and catches up"
    late = np.where((true >= 20) & (true < 22), 22 - true, 0)
    return by_chunk(late[::20], true, 20)


def fitted(stamps, size=13, sfreq=SFREQ):
    clock = SampleClock(sfreq, exact=False)
    data = np.zeros((len(stamps), 1), np.float32)
    stretches = [
        s for chunk in chunks(data, stamps, size) for s in clock.push(chunk.data, chunk.stamps)
    ]
    return np.concatenate([s.times for s in stretches]), [s.gap.reason for s in stretches if s.gap]


@pytest.mark.parametrize(
    "kind",
    [
        "each sample jitters",
        "each chunk jitters",
        "bursts share a stamp",
        "some chunks are late",
        "the sender stalls and catches up",
    ],
)
def test_wobbling_stamps_make_no_gap_and_settle_within_a_millisecond(kind):
    true = np.arange(60_000) / SFREQ
    stamps = faulty_stamps(kind, true)
    times, gaps = fitted(stamps)
    assert not gaps
    assert np.abs(times - true[: len(times)])[10_000:].max() < 0.001
    in_one_piece, _ = fitted(stamps, size=len(stamps))
    np.testing.assert_array_equal(times, in_one_piece)


@pytest.mark.parametrize("ppm", [-400, 300])
def test_a_true_rate_off_the_declared_one_causes_no_drift_in_an_hour(ppm):
    true = 9000 + np.arange(3600 * 250) / (250 * (1 + ppm * 1e-6))
    jitter = np.random.default_rng(0).uniform(-0.005, 0.005, len(true))
    times, gaps = fitted(by_chunk(jitter, true, 4), size=10_000, sfreq=250.0)
    assert not gaps
    assert np.abs(times - true[: len(times)])[250 * 20 :].max() < 0.001


@pytest.mark.parametrize("jitter", [0, 0.005])
@pytest.mark.parametrize("lost", [30, 2000])
def test_missing_samples_are_a_gap_and_later_trials_are_aligned(lost, jitter):
    onsets = list(range(6000, 24_000, 1000))
    true = np.arange(25_000) / SFREQ
    stamps = by_chunk(np.random.default_rng(2).uniform(-jitter, jitter, len(true)), true, 13)
    kept = np.r_[:12_300, 12_300 + lost : 25_000]
    data = recording(INFO, 25, onsets)
    data[12_300:] += 5000
    markers = [(np.searchsorted(kept, at), Marker(at / SFREQ, "1")) for at in onsets]
    played = play(INFO, interleaved(chunks(data[kept], stamps[kept], 13), markers))
    touched = [at + 500 >= 12_300 and at - 200 < 12_300 + lost for at in onsets]
    assert played.outcomes == ["gap" if hit else "accepted" for hit in touched]
    assert np.abs(played.latency_errors_ms).max() < 1.5
    assert played.trials()[-1].onset_s == pytest.approx(23.0, abs=0.001 + 2 * jitter)


@pytest.mark.parametrize("jitter", [0.0003, 0.005])
@pytest.mark.parametrize(("at", "lost", "gaps"), [(200, 200, 1), (1000, 80, 1), (2200, 30, 0)])
def test_a_loss_before_the_jitter_is_known_does_not_tilt_the_line(at, lost, gaps, jitter):
    true = np.arange(10_000) / SFREQ
    stamps = by_chunk(np.random.default_rng(2).uniform(-jitter, jitter, len(true)), true, 20)
    kept = np.r_[:at, at + lost : len(true)]
    times, found = fitted(stamps[kept])
    assert len(found) == gaps
    assert np.abs(times - true[kept][: len(times)])[at + 500 :].max() < 0.002
    np.testing.assert_array_equal(times, fitted(stamps[kept], size=len(kept))[0])


@pytest.mark.parametrize("at", [250, 500, 1000, 1500])
@pytest.mark.parametrize("lost", [31, 70])
def test_nor_does_an_early_loss_between_long_chunks(at, lost):
    true = np.arange(10_000) / SFREQ
    stamps = by_chunk(np.random.default_rng(at).uniform(-0.001, 0.001, len(true)), true, 250)
    stamps[at:] += lost / SFREQ
    times, _ = fitted(stamps)
    assert np.abs(times - true[: len(times)] - lost / SFREQ)[max(at, 1100) :].max() < 0.002
    np.testing.assert_array_equal(times, fitted(stamps, size=len(true))[0])


def test_the_first_wobble_of_long_chunks_is_no_loss():
    true = np.arange(6000) / SFREQ
    assert not fitted(by_chunk([0, 0.0454, 0.01, 0.03, 0, 0.02], true, 1000))[1]


def test_chunk_size_does_not_change_the_onset_of_a_marker_in_a_gap():
    stamps = np.arange(9000) / SFREQ + np.random.default_rng(0).normal(0, 0.002, 9000)
    kept, data = np.r_[:6000, 7000:9000], recording(INFO, 9, [])
    small, large = (
        play(INFO, [Marker(6.5, "1"), *chunks(data[kept], stamps[kept], size)]) for size in (7, 900)
    )
    assert small.outcomes == ["gap"]
    assert small.of(Outcome) == large.of(Outcome)


def test_chunks_pushed_at_once_without_stamps_get_the_remedy():
    info, at = stream(1, SFREQ, trigger=True), np.arange(13_000)
    stamps = 50 + at // 500 * 0.001 + at % 500 / SFREQ
    played = play(info, chunks(recording(info, 13, range(1000, 12_000, 1000)), stamps))
    assert "its own stamps" in played.warnings


@pytest.mark.parametrize("lead", [0, 40])
def test_stamps_that_step_back_never_misalign_a_trial(lead):
    onsets = list(range(6020, 20_000, 700))
    stamps = np.arange(21_000) / SFREQ
    stamps[13_000:] -= 1
    markers = [(at - lead, Marker(stamps[at], "1")) for at in onsets]
    played = play(INFO, interleaved(chunks(recording(INFO, 21, onsets), stamps, 10), markers))
    assert played.outcomes == ["gap" if 12_500 <= at < 14_000 else "accepted" for at in onsets]
    assert np.abs(played.latency_errors_ms).max() < 0.5


def test_a_stretch_of_wild_stamps_costs_only_the_trials_near_it():
    stamps = 1e6 + np.arange(20_000) / SFREQ
    stamps[10_000:10_400] -= 1e6
    onsets = [8000, 12_000, 15_000]
    markers = [Marker(stamps[at], "1") for at in onsets]
    played = play(INFO, markers + chunks(recording(INFO, 20, onsets), stamps))
    assert [trial.onset_s for trial in played.trials()] == [8, 12, 15]


def test_a_wrongly_declared_rate_is_reported():
    played = play(INFO, chunks(recording(INFO, 15, []), np.arange(15_000) / 1024))
    assert "1024.0 Hz" in played.warnings


def test_a_stamp_that_is_not_a_number_is_passed_over():
    stamps = np.arange(5000) / SFREQ
    times, gaps = fitted(np.where(np.arange(5000) == 3000, np.nan, stamps))
    assert not gaps
    np.testing.assert_allclose(times, stamps, atol=1e-9)


def test_real_stamps_that_step_back_without_a_loss_make_no_gap(shared_data):
    for path in sorted((shared_data / "erp" / "muse_auditory_oddball").glob("*.csv")):
        stamps = np.loadtxt(path, delimiter=",", skiprows=1, usecols=0)
        assert (np.diff(stamps) < 0).any()
        assert fitted(stamps, sfreq=256.0)[1] == []
