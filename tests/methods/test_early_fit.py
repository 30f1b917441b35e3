"""The early fit against known responses, and its noise model against SciPy."""

import numpy as np
import pytest
from scipy import linalg, signal

from rtstpe import Marker
from rtstpe.numerics.autoregression import lagged, whitening, with_wave
from tests.support.early import early
from tests.support.synthetic import play, regular, stream

RATE, TRIALS, CHANNELS = 250.0, 110, 12


def test_the_whitening_of_a_known_process_undoes_its_covariance_at_any_length():
    poles = [1, -1.5, 0.8]
    noise = signal.lfilter([1], poles, np.random.default_rng(0).normal(size=60_000))
    runs = lagged(noise.astype(np.float32), 4).astype(np.float64)
    white = whitening((runs.T @ runs)[None], 30, 0)[0]
    impulse = signal.lfilter([1], poles, np.eye(1, 400)[0])
    covariance = linalg.toeplitz(np.correlate(impulse, impulse, "full")[399:429])
    for n in (3, 12, 30):
        cut = white[:n, :n]
        assert cut @ covariance[:n, :n] @ cut.T == pytest.approx(np.eye(n), abs=0.04)
    wave = np.sin(np.arange(30, dtype=np.float32))
    both = with_wave(white[None], wave[None])[0]
    total = np.linalg.inv(white.T @ white) + np.outer(wave, wave)
    assert both == pytest.approx(np.linalg.inv(np.linalg.cholesky(total)), abs=1e-5)


@pytest.fixture(scope="module")
def known():
    """An N100 of varying size and delay in coloured noise, and a P200 of a size of its own."""
    rng, info = np.random.default_rng(0), stream(CHANNELS, RATE, exact_stamps=True)
    sizes, later = rng.uniform(0.3, 1.7, (2, TRIALS))
    delays_ms, times_ms = rng.normal(0, 6, TRIALS), np.arange(100) * 4.0
    onsets = 500 + 200 * np.arange(TRIALS)
    data = signal.lfilter([1], [1, -0.9], rng.normal(0, 1.6, (CHANNELS, onsets[-1] + 250))).T
    waves = np.zeros(len(data))
    for onset, size, other, delay in zip(onsets, sizes, later, delays_ms, strict=True):
        for height, peak, sd in ((-12 * size, 100, 17), (8 * other, 200, 24)):
            waves[onset:][:100] += height * np.exp(-0.5 * ((times_ms - peak - delay) / sd) ** 2)
    items = [Marker(onset / RATE, "1") for onset in onsets]
    items += regular(info, (data + waves[:, None]).astype(np.float32), 250)
    played = play(info, items, methods="template,spatial", early=(0.15, 0.2))
    return played, sizes[30:], later[30:], delays_ms[30:]


def values(trials, name):
    """The N100's, as trials x channels."""
    return np.array([getattr(each.measures, name)[0] for each in trials[30:]], np.float64)


@pytest.mark.parametrize("method", ["template", "spatial"])
@pytest.mark.parametrize("at_s", [0.15, 0.2])
def test_values_have_the_final_scale_and_honest_errors(known, method, at_s):
    played, sizes, later, delays_ms = known
    soon, final = early(played, at_s, method), played.trials(method)
    amplitudes, finals = values(soon, "amplitude_uv"), values(final, "amplitude_uv")
    design = np.column_stack([sizes, later, np.ones_like(sizes)])
    (own, leak, _), (final_own, _, _) = (
        np.linalg.lstsq(design, each.mean(axis=1))[0] for each in (amplitudes, finals)
    )
    assert own / final_own == pytest.approx(1, abs=0.15)
    assert abs(leak) < 0.12 * abs(own)
    assert amplitudes.mean() == pytest.approx(finals.mean(), rel=0.05)
    errors = amplitudes - finals.mean() * sizes[:, None] / sizes.mean()
    # Three standard errors of an RMS over this many trials, and a twentieth for the model.
    rms = np.sqrt(np.mean((errors / values(soon, "amplitude_se_uv")) ** 2))
    assert rms == pytest.approx(1, abs=0.05 + 3 / np.sqrt(2 * errors.size))
    latencies = values(soon, "latency_ms")
    assert latencies.mean() == pytest.approx(values(final, "latency_ms").mean(), abs=1.5)
    rs = (np.corrcoef(values(each, "latency_ms").T, delays_ms)[-1, :-1] for each in (soon, final))
    assert next(rs).mean() > 0.8 * next(rs).mean() > 0.4
    errors = latencies - 100 - delays_ms[:, None]
    assert np.mean(abs(errors) < 1.96 * values(soon, "latency_se_ms")) > 0.88


def test_a_confidence_is_reached_by_chance_as_often_as_it_says():
    """The null: every trial's truth is the threshold. Each channel is a run of its own."""
    rng, info = np.random.default_rng(1), stream(CHANNELS, RATE, exact_stamps=True)
    onsets = 500 + 200 * np.arange(TRIALS)
    wave = np.zeros((onsets[-1] + 250, 1))
    wave[onsets[:, None] + np.arange(50), 0] = -12 * np.exp(-0.5 * ((np.arange(50) - 25) / 4) ** 2)
    noise = signal.lfilter([1], [1, -0.9], rng.normal(0, 1.6, (len(wave), CHANNELS)), axis=0)
    markers = [Marker(onset / RATE, "1") for onset in onsets]
    band = signal.butter(2, (1, 20), "band", fs=RATE, output="sos")
    epoch = signal.sosfiltfilt(band, wave[:, 0])[onsets[50] - 50 :][:100]
    rule = {"component": "N100", "when": "below", "at": 0.2, "confidence": 0.9}
    rule["threshold"] = epoch.min() - epoch[:51].mean()
    rules = [rule | {"name": name, "channel": name} for name in info.names]
    items = markers + regular(info, (wave + noise).astype(np.float32), 250)
    played = play(info, items, methods="template", component="N100:neg:50:150", rule=rules)
    decisions = [each for each in played.decisions if each.trial >= 30]
    for side in (True, False):
        assert 0.06 < np.mean([d.confidence >= 0.9 and d.fired == side for d in decisions]) < 0.14
