import numpy as np
import pytest
from scipy.signal import welch

from rtstpe.config.settings import Settings
from rtstpe.core.processor import Processor
from rtstpe.errors import InputError
from rtstpe.run.opening import open_source
from tests.support.recordings import play


def test_the_seed_alone_decides_the_data():
    longer, shorter = play("sim://?duration=9", seed=3), play("sim://?duration=5&seed=3")
    np.testing.assert_array_equal(longer.data[:2048], shorter.data[:2048])
    assert not np.array_equal(shorter.data, play("sim://?duration=5").data)
    assert shorter.data.dtype == np.float32 and shorter.info.n_samples == len(shorter.data) == 2560
    np.testing.assert_array_equal(shorter.stamps, np.arange(2560) / 512)


def test_the_oddball_gives_the_samples_that_were_released():
    data = play("sim://?trials=30&channels=64&rate=2048&seed=3&blinks=40").data
    assert data.shape == (59597, 65)
    np.testing.assert_allclose(data[[700, 1500], 0], [-9.740418, 1.058889], atol=1e-4)
    assert np.abs(data).mean(dtype=float) == pytest.approx(10.540281, rel=1e-5)


@pytest.mark.parametrize("count", [1, 2, 19, 64, 256])
def test_any_cap_has_cz_and_distinct_positions(count):
    info = open_source(f"sim://?channels={count}").info
    eeg = [channel for channel in info.channels if channel.kind == "eeg"]
    assert "Cz" in info.names and info.n_samples is None
    assert len({channel.position for channel in eeg} - {None}) == len(eeg) == count


@pytest.mark.parametrize(("rate", "interval"), [(512, 0.9), (250.5, 0.1), (64, 0.05)])
def test_without_noise_the_signal_is_the_sum_of_the_known_responses(rate, interval):
    source = f"sim://?channels=8&rate={rate}&interval={interval}&trials=30&noise=0&blinks=0"
    played, simulator = play(source), open_source(source)
    truths = [simulator.truth(trial) for trial in range(30)]
    assert played.events == [(truth.sample, str(truth.code)) for truth in truths]
    times = [(np.arange(len(played.data)) - truth.sample) / rate for truth in truths]
    expected = sum(simulator.response(trial, times[trial]) for trial in range(30))
    np.testing.assert_allclose(played.data[:, :-1].T, expected, atol=1e-4)


def test_responses_follow_the_options():
    simulator = open_source("sim://?oddball=0.3&jitter=12&habituation=0.5&amplitude=6")
    truths = [simulator.truth(trial) for trial in range(2000)]
    assert np.mean([truth.code == 2 for truth in truths]) == pytest.approx(0.3, abs=0.03)
    assert np.std([truth.latency_ms["N100"] for truth in truths]) == pytest.approx(12, rel=0.1)
    sizes = [truth.amplitude_uv["N100"] for truth in truths]
    assert np.mean(sizes[:8]) < -5 and np.mean(sizes[500:]) == pytest.approx(-3, rel=0.05)
    assert all((truth.amplitude_uv["P300"] > 0) == (truth.code == 2) for truth in truths)
    assert not play("sim://?trials=3&amplitude=0&noise=0&blinks=0").data[:, :-1].any()


def test_the_background_looks_like_eeg():
    played = play("sim://?duration=120&rate=256&amplitude=0&blinks=0&noise=12")
    hz, frontal = welch(played.channel("Fz"), 256, nperseg=512)
    _, occipital = welch(played.channel("Oz"), 256, nperseg=512)
    assert played.channel("Fz").std() == pytest.approx(12, rel=0.05)
    assert np.polyfit(np.log(hz[4:16]), np.log(frontal[4:16]), 1)[0] == pytest.approx(-1, abs=0.25)
    assert occipital[hz == 10] > 3 * frontal[hz == 10]
    near, far = (np.corrcoef(played.channel("Fz"), played.channel(n))[0, 1] for n in ("FC1", "Oz"))
    assert near > 0.6 > 0.3 > far
    # Blocks of a second join without a step.
    steps = np.abs(np.diff(played.channel("Fz")))
    assert steps[255::256].mean() == pytest.approx(steps.mean(), rel=0.25)


def test_blinks_are_large_and_frontal():
    played = play("sim://?duration=10&blinks=30&noise=0&amplitude=0")
    assert played.channel("Fp1").max() > 100 and played.channel("Pz").max() < 2


def test_by_default_most_trials_are_accepted_and_the_response_is_soon_detected():
    source = open_source("sim://?trials=60")
    processor = Processor(source.info, Settings(methods="filtered"))
    for item in source:
        processor.push(item)
    processor.finish()
    summary = processor.summary()
    assert sum(counts.get("accepted", 0) for counts in summary["counts"].values()) >= 50
    assert summary["detected"]["1"] <= 25


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("?chanels=8", "Did you mean 'channels'"),
        ("?channels=257", "256"),
        ("rate=9", "question"),
        ("?paradigm=p300", "n400, p3"),
        ("?paradigm=P3&oddball=0.5", "own odds"),
        ("?paradigm=n400&interval=1", "1.4 s or more"),
    ],
)
def test_bad_options_are_explained(rest, cause):
    with pytest.raises(InputError, match=cause):
        open_source(f"sim://{rest}")
