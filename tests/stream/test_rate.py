"""Streams that declare a wrong rate, or none."""

import numpy as np
import pytest

from rtstpe import Marker, open_source
from rtstpe.errors import InputError
from rtstpe.stream.rate import measure_rate
from tests.support import amplifiers, recordings
from tests.support.processes import unique_name
from tests.support.stored import record
from tests.support.synthetic import chunks, interleaved, play, recording, stream


def as_lsl_stamps(count, sfreq, declared, size, jitter=0.0005):
    """Each chunk's last sample gets the time, and the others count back at the declared rate."""
    samples = np.arange(count)
    ends = samples // size * size + size - 1
    noise = np.random.default_rng(0).normal(0, jitter, count)[samples // size]
    return 500 + ends / sfreq + noise - (ends - samples) / (declared or np.inf)


def write(path, sfreq, declared, size, timestamps=None):
    onsets = np.arange(2, 22) * sfreq
    data = recording(stream(2, sfreq), 24, onsets, noise=0.8)
    if timestamps is None:
        timestamps = as_lsl_stamps(len(data), sfreq, declared, size)
    return recordings.write_xdf(
        path,
        recordings.xdf_header(1, "amp", "EEG", declared, ["Cz", "Pz"]),
        recordings.xdf_header(2, "cues", "Markers", 0, ["cue"], "string"),
        *(
            recordings.xdf_samples(1, piece.data, piece.stamps)
            for piece in chunks(data, timestamps, 100)
        ),
        recordings.xdf_samples(2, ["tone"] * 20, 500 + onsets / sfreq),
    )


@pytest.mark.parametrize(
    ("sfreq", "declared", "size"),
    [
        (128, 256, 1),
        (128, 256, 32),
        (512, 128, 16),
        (250, 256, 12),
        (500, 512, 1),
        (300, 100, 5),
        (250, 0, 1),
        (256, 0, 12),
    ],
)
def test_an_xdf_stream_takes_the_rate_of_its_timestamps(tmp_path, sfreq, declared, size):
    source = recordings.play(write(tmp_path / "a.xdf", sfreq, declared, size))
    assert source.info.sfreq == sfreq and f"say {sfreq} Hz, which is used" in source.notices
    played = play(source.info, source.items)
    assert played.outcomes == ["accepted"] * 20 and len(played.summary["warnings"]) == 1
    assert np.abs(played.latency_errors_ms).max() < 3


def test_the_users_rate_wins_and_uneven_samples_need_it(tmp_path):
    path = write(tmp_path / "a.xdf", 128, 256, 1)
    assert recordings.play(f"{path}?rate=256").info.sfreq == 256
    uneven = np.cumsum(np.repeat([0.002, 0.01, 0.004, 0.02, 0.003, 0.008], 512))
    path = write(tmp_path / "b.xdf", 128, 0, 1, uneven)
    with pytest.raises(InputError, match=r"declares no sampling rate.*\?rate=HZ"):
        recordings.play(path)
    assert recordings.play(f"{path}?rate=128").info.sfreq == 128


@pytest.mark.parametrize("lost", [0, 0.02, 0.1, 0.3])
@pytest.mark.parametrize("size", [1, 12])
def test_lost_packets_and_jitter_are_no_wrong_rate(lost, size):
    timestamps = as_lsl_stamps(256 * 60, 256, 256, size, jitter=0.01 * (size > 1))
    for seed in range(20):
        kept = np.repeat(np.random.default_rng(seed).random(len(timestamps) // size) >= lost, size)
        assert not measure_rate(timestamps[kept], 256).overrules(256)


@pytest.mark.parametrize(("sfreq", "declared", "size"), [(128, 256, 32), (1000, 250, 20)])
def test_a_live_stream_gets_a_warning_with_its_true_rate(sfreq, declared, size):
    data = recording(stream(2, sfreq), 24, [], noise=10)
    signal = chunks(data, as_lsl_stamps(len(data), sfreq, declared, size), size)
    played = play(stream(2, declared), interleaved(signal, [(0, Marker(505.0, "tone"))]))
    assert f"add ?rate={sfreq} to the source" in played.warnings


@pytest.mark.parametrize("declared", [0, 256])
def test_a_live_stream_takes_the_users_rate(declared):
    name = unique_name()
    sender = amplifiers.outlet(name, 2, declared)
    if not declared:
        with pytest.raises(InputError, match=r"add \?rate=HZ"):
            open_source(f"lsl://{name}")
    with open_source(f"lsl://{name}?rate=128") as source:
        sender.push_chunk(amplifiers.ramp(0, 32), 500.0)
        items = amplifiers.read_samples(source, 32)
    assert source.info.sfreq == 128
    np.testing.assert_allclose(
        amplifiers.stamps(items), 500 - np.arange(32)[::-1] / 128, rtol=0, atol=1e-9
    )


def test_a_run_that_was_recorded_at_a_wrong_rate_is_replayed_at_the_true_one(tmp_path):
    onsets = np.arange(2, 22) * 128
    data = recording(stream(2, 128), 24, onsets, noise=0.8)
    markers = [(onset, Marker(500 + onset / 128, "tone")) for onset in onsets]
    items = interleaved(chunks(data, as_lsl_stamps(len(data), 128, 256, 32), 25), markers)
    path = record(tmp_path / "recording.xdf", items, stream(2, 256.0, marker_stream="cues"))
    source = recordings.play(f"{path}?rate=128")
    played = play(source.info, source.items)
    assert played.outcomes == ["accepted"] * 20 and np.abs(played.latency_errors_ms).max() < 3
