"""Photodiodes and other analog triggers."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rtstpe import Outcome
from tests.support import recordings
from tests.support.synthetic import play, recording, stream
from tests.support.trigger_lines import decode, onsets_of, port

RATE = 500
ONSETS = onsets_of(10, RATE, first=8)
FLASHES = port(ONSETS, [1] * 10, 0.1, RATE).astype(float)
TIMES = np.arange(len(FLASHES)) / RATE


def low_passed(values, seconds):
    pole = np.exp(-1 / (seconds * RATE))
    return lfilter([1 - pole], [1, -pole], values)


def noise(sd, seed=0):
    return np.random.default_rng(seed).normal(0, sd, len(FLASHES))


SENSORS = {
    "clean": FLASHES + noise(0.003),
    "noisy": FLASHES + noise(0.06),
    "slow": low_passed(FLASHES, 0.003) + noise(0.02),
    "wandering": FLASHES + low_passed(noise(0.1), 0.02),
    "drifting": FLASHES + 0.02 * TIMES + noise(0.01),
    "with mains": FLASHES + 0.04 * np.sin(2 * np.pi * 50 * TIMES) + noise(0.002),
    "AC-coupled": FLASHES - low_passed(FLASHES, 1.6) + noise(0.01),
    "flickering": sum(
        port([o + 8 * n for o in ONSETS], [1] * 10, 0.008, RATE)[:9000] for n in range(6)
    )
    + noise(0.01)[:9000],
}


def samples(decoded):
    assert {code for _, code in decoded.events} == {1}
    return [sample for sample, _ in decoded.events]


@pytest.mark.parametrize(("rest", "lit"), [(200, 800), (4.9, 0.3), (0, 1), (0.01, 0.05)])
@pytest.mark.parametrize("sensor", SENSORS)
def test_each_flash_is_one_event_at_its_edge(sensor, rest, lit):
    values = rest + (lit - rest) * SENSORS[sensor]
    decoded = decode(np.round(values) if rest == 200 else values)
    np.testing.assert_allclose(samples(decoded), ONSETS, rtol=0, atol=1)
    assert decoded.warnings.count("The trigger channel") == 1
    assert f"an event is a {'rise' if lit > rest else 'fall'}" in decoded.conclusions


@pytest.mark.parametrize("size", [1, 33])
def test_chunk_size_changes_nothing(size):
    values = (200 + 600 * SENSORS["wandering"])[3000:6000]
    assert decode(values, size).found == decode(values).found


@pytest.mark.parametrize("seconds", [0.001, 0.02, 1])
def test_noise_alone_makes_no_event_but_a_warning(seconds):
    for seed in range(4):
        decoded = decode(0.5 + low_passed(noise(0.05, seed), seconds)[1000:])
        assert not decoded.events and "no pulse stood out" in decoded.warnings


def test_a_set_threshold_finds_what_is_too_noisy_to_learn_or_too_dim():
    assert samples(decode(FLASHES + noise(0.11), trigger_threshold=0.55)) == ONSETS
    dimmed = 10 + FLASHES * np.where(TIMES < 12.5, 100, 35) + noise(1)
    assert "different heights" in decode(dimmed).warnings
    assert samples(decode(dimmed, trigger_threshold=30)) == ONSETS
    ends = [onset + 50 for onset in ONSETS]
    assert samples(decode(dimmed, trigger_threshold=30, trigger_mode="falling")) == ends


@pytest.mark.parametrize(
    ("name", "values", "code"),
    [
        ("AUX", 200.3 + 600 * SENSORS["clean"], "1"),
        ("Photo", 200 + 600 * FLASHES, "1"),
        ("Light", 1023 - 1000 * FLASHES, "1"),
        ("Photo", 255 * FLASHES, "255"),
    ],
    ids=["noisy", "noiseless", "inverted", "digital"],
)
def test_a_column_of_a_table_gives_aligned_trials(tmp_path, name, values, code):
    eeg = recording(stream(1, RATE), len(values) / RATE, ONSETS)
    np.savetxt(
        tmp_path / "a.csv", np.c_[eeg, values], "%.3f", ",", header=f"Cz,{name}", comments=""
    )
    source = recordings.play(f"{tmp_path / 'a.csv'}?rate={RATE}&trigger={name}")
    played = play(source.info, source.items)
    assert [each.condition for each in played.of(Outcome)] == [code] * 10
    assert np.abs(played.latency_errors_ms).max() < 2
