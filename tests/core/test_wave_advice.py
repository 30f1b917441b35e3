"""The warnings that a response lies elsewhere, or that a denoiser removes it."""

import re

import numpy as np
import pytest

import rtstpe
from rtstpe import Marker, Settings
from tests.support.synthetic import play, regular, stream

INFO = stream(4, 250.0, exact_stamps=True)
N100, P200, P300 = (-8, 100, 20), (6, 200, 25), (12, 380, 40)


def warnings_of(cause, *conditions, seed=0, trials=120, **settings):
    """Each condition is a list of waves: microvolts, milliseconds and their width."""
    data = np.random.default_rng(seed).normal(0, 15, (250 * trials + 500, 4))
    times, markers = 4.0 * np.arange(250), []
    for trial in range(trials):
        markers.append(Marker(trial + 1, str(trial % len(conditions))))
        for size, centre, width in conditions[trial % len(conditions)]:
            wave = size * np.exp(-0.5 * ((times - centre) / width) ** 2)
            data[250 * (trial + 1) : 250 * (trial + 2)] += np.outer(wave, [1, 0.7, 0.4, -0.8])
    summary = play(INFO, markers + regular(INFO, data, 250), band=(0, 20), **settings).summary
    pairs = zip(summary["warnings"], summary["warning_causes"], strict=True)
    return [text for text, own in pairs if own == cause]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("conditions", [[[]], [[N100, P200], [N100, P200, P300]], [[N100], [P200]]])
def test_noise_and_right_windows_give_no_warning(conditions, seed):
    assert not warnings_of("component_window", *conditions, seed=seed)


@pytest.mark.parametrize(("wave", "sign"), [((-10, 175, 25), "neg"), (P300, "pos")])
def test_the_advised_window_holds_the_wave_and_ends_the_warning(wave, sign):
    (text,) = warnings_of("component_window", [wave])
    advised = re.findall(r"--component (\S+)", text)
    windows = [each for each in Settings(component=advised).component if each.polarity == sign]
    assert any(each.from_ms + 20 < wave[1] < each.to_ms - 20 for each in windows)
    assert "on Cz" in text
    assert not warnings_of("component_window", [wave], component=advised, tmax=0.7)


def test_a_denoiser_that_removes_a_wave_is_named_once():
    narrow = {"methods": "wavelet", "wavelet_window": "d4:50:250"}
    (text,) = warnings_of("wave_removed", [N100, P300], **narrow)
    assert re.search(r"^wavelet removes .* at 3[6-9]\d ms on Cz", text)
    assert not warnings_of("wave_removed", [], **narrow)
    assert not warnings_of("wave_removed", [N100, P300], methods="wavelet")


def test_a_visual_response_is_found_outside_the_default_windows(shared_data):
    settings = Settings(event={"square": "square"}, methods="iica")
    with rtstpe.open_source(shared_data / "erp/eeglab_visual/eeglab_data.set") as source:
        played = play(source.info, list(source), **dict(settings))
    assert re.search(r"N100's window .* -\d+\.\d uV at 1[6-9]\d ms", played.warnings)
    assert re.search(r"iICA removes .* [-+]1\d\.\d uV at (2[6-9]|4[0-3])\d ms", played.warnings)
