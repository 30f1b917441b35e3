"""Conditions whose peaks the common template does not measure."""

import numpy as np
import pytest

from rtstpe import Marker
from tests.support.synthetic import play, regular, stream

INFO = stream(3, 250.0, exact_stamps=True)
WAVE = (8, 300, 25, [1, 0.6, 0.2])


def played(common, rare, seed=0, trials=150, **settings):
    """A wave is microvolts, milliseconds, its width and its pattern. A fifth of trials are rare."""
    rng = np.random.default_rng(seed)
    data = rng.normal(0, 8, (250 * trials + 500, 3))
    times, markers = 4.0 * np.arange(250), []
    for trial, is_rare in enumerate(rng.permutation(trials) < trials / 5):
        markers.append(Marker(trial + 1, "2" if is_rare else "1"))
        for size, centre, width, pattern in rare if is_rare else common:
            wave = size * np.exp(-0.5 * ((times - centre - rng.normal(0, 12)) / width) ** 2)
            data[250 * (trial + 1) : 250 * (trial + 2)] += np.outer(wave, pattern)
    chosen = {"component": "P300:pos:250:500", "tmax": 0.7, "methods": "template,spatial"}
    named = {
        "condition": [{"name": "common", "codes": ["1"]}, {"name": "rare", "codes": ["2"]}],
        "contrast": "effect=rare-common",
    }
    return play(INFO, markers + regular(INFO, data, 250), **chosen | named | settings)


def warnings_of(run):
    pairs = zip(run.summary["warnings"], run.summary["warning_causes"], strict=True)
    return [text for text, cause in pairs if cause == "off_peak"]


def test_a_condition_that_peaks_at_another_time_is_warned_of_and_not_tested():
    run = played([WAVE], [(8, 450, 25, WAVE[3])])
    second, first = sorted(warnings_of(run))
    assert "template's" in first and "'rare'" in first and "spatial's" in second
    assert "mean_uv" in first and "averages.csv" in first
    rows = {(r.method, r.channel, r.measure): r for r in run.final_averages().contrasts}
    for cell in (("template", "Cz"), ("spatial", "spatial")):
        amplitude, mean = rows[*cell, "amplitude_uv"], rows[*cell, "mean_uv"]
        assert amplitude.note == "off_peak" and np.isnan([amplitude.difference, amplitude.p]).all()
        assert np.isfinite(mean.p)


@pytest.mark.parametrize(
    ("common", "rare"), [([WAVE], [WAVE]), ([WAVE], [WAVE, WAVE]), ([], [WAVE])]
)
def test_noise_and_differences_of_size_give_no_warning(common, rare):
    assert not warnings_of(played(common, rare))


def spatial_amplitudes(run):
    trials = run.trials("spatial")[50:]
    return np.array([t.measures.amplitude_uv[0, 0] for t in trials]), np.array(
        [t.condition == "rare" for t in trials]
    )


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_spatial_measures_a_rare_wave_that_the_common_average_hides(mode):
    """In the average of all trials, the common wave is the larger. The high-pass takes a tenth."""
    small, large = (4, 300, 25, [1, 0.6, 0.2]), (14, 430, 25, [0.1, 0.5, 1])
    run = played([small], [small, large], mode=mode, methods="spatial")
    found, rare = spatial_amplitudes(run)
    assert found[rare].mean() - found[~rare].mean() == pytest.approx(0.9 * 14, rel=0.15)


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_labels_change_nothing_where_conditions_do_not_differ(mode):
    chosen = {"mode": mode, "methods": "spatial", "trials": 60}
    merged = played(
        [WAVE], [WAVE], condition=[{"name": "both", "codes": ["1", "2"]}], contrast=(), **chosen
    )
    apart = played([WAVE], [WAVE], **chosen)
    np.testing.assert_array_equal(spatial_amplitudes(merged)[0], spatial_amplitudes(apart)[0])
