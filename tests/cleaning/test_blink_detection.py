"""Blinks are found whatever is processed, and are no fault of an electrode."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.blinks_methods import run
from rtstpe import Channel, Marker
from rtstpe.channels.eye_sites import EyeSites
from tests.support import eyes
from tests.support.synthetic import play, regular

BLINKING = list(range(2, 36, 4))


def blinking(delay_s=0.4, size_uv=200.0):
    quiet = replace(eyes.at_one_hertz(eyes.quiet_scene()), reference=())
    return eyes.with_blinks(quiet, eyes.after_stimuli(quiet, BLINKING, delay_s), size_uv)


def played(scene, data, **settings):
    markers = [Marker(onset / eyes.SFREQ, "1") for onset in scene.onsets]
    return play(scene.info, markers + regular(scene.info, data.astype("f4"), 256), **settings)


@pytest.mark.parametrize("without", [(), ("Fp1", "Fp2"), ("VEOG_lower", "HEOG_left", "HEOG_right")])
def test_blinks_are_rejected_whatever_is_processed(without):
    scene = blinking(size_uv=250.0)
    scene = scene.only(~np.isin(scene.info.names, without))
    _, outcomes = run(scene, scene.data, channels="Pz")
    assert [each.trial for each in outcomes if each.blink] == BLINKING
    assert [each.trial for each in outcomes if each.cause == "blink"] == BLINKING


def test_a_blink_on_a_processed_channel_keeps_its_cause_and_correction_is_advised():
    scene = blinking()
    result = played(scene, scene.data)
    assert {row["cause"] for row in result.summary["rejections"]} == {"amplitude"}
    assert result.warnings.count("add --blinks correct") == 1
    assert "blink" not in played(scene, scene.truth).warnings


@pytest.mark.parametrize("settings", [{"reject": "off"}, {"blinks": "keep", "channels": "Pz"}])
def test_an_uncorrected_blink_is_not_accepted_in_silence(settings):
    scene = blinking()
    result = played(scene, scene.data, **settings)
    assert set(result.outcomes) == {"accepted"}
    assert result.warnings.count("Trial 2 was accepted with a blink") == 1


@pytest.mark.parametrize("band", [(0.1, 30), (1, 20)])
@pytest.mark.parametrize(
    ("delay_s", "shut"), [(0.0, True), (0.04, True), (-0.15, False), (0.25, False)]
)
def test_eyes_that_are_shut_at_the_stimulus(band, delay_s, shut):
    scene = replace(blinking(delay_s), band=band)
    _, outcomes = run(scene, scene.data, blinks="keep", reject="off", reject_eyes_shut=True)
    assert [each.trial for each in outcomes if each.blink] == BLINKING
    assert [each.trial for each in outcomes if each.eyes_shut] == BLINKING * shut
    assert [each.trial for each in outcomes if each.cause == "eyes_shut"] == BLINKING * shut


@pytest.mark.parametrize("band", [(0.1, 30), (1, 20)])
@pytest.mark.parametrize("kept", [None, ("Fp1", "Cz", "Pz", "Oz")])
def test_a_burst_of_blinks_marks_no_channel_noisy(band, kept):
    scene = eyes.with_blinks(eyes.quiet_scene(), np.arange(10, 25, 0.45), 300.0)
    scene = scene.only(np.isin(scene.info.names, kept)) if kept else scene
    result = played(scene, scene.data, band=band)
    assert result.summary["quality"] == {}
    during = (scene.onsets > 10 * eyes.SFREQ) & (scene.onsets < 24 * eyes.SFREQ)
    assert set(np.array(result.outcomes)[during]) == {"artifact"}


@pytest.mark.parametrize("smoothing", [1, 30])
def test_a_noisy_frontal_electrode_is_still_found_among_blinks(smoothing):
    scene = blinking()
    noise = np.random.default_rng(0).normal(0, 250 / smoothing**0.5, len(scene.data))
    data = scene.data
    data[:, scene.column("Fp1")] += np.convolve(noise, np.ones(smoothing), "same")
    result = played(scene, data)
    assert list(result.summary["quality"]) == ["Fp1"]
    assert result.summary["quality"]["Fp1"]["noisy"] > 0.9
    assert [at for at, each in enumerate(result.outcomes) if each != "accepted" and at] == BLINKING


def test_trials_that_cannot_be_checked_are_not_accepted_in_silence():
    scene = blinking()
    scene = scene.only(np.isin(scene.info.names, ["Fp1", "Cz", "C3", "C4", "Pz", "Oz"]))
    result = played(scene, scene.data[: 10 * eyes.SFREQ], bad="Fp1", blinks="correct")
    assert result.warnings.count("Trial 0 could not be checked for blinks") == 1


def numbered(scene):
    names = tuple(Channel(f"E{number}") for number in range(len(scene.eeg)))
    return replace(scene, info=replace(scene.info, channels=names))


@pytest.mark.parametrize(("from_s", "noisy"), [(10, False), (0, True)])
def test_among_numbered_channels_only_pulses_from_the_start_are_noise(from_s, noisy):
    scene = numbered(eyes.with_blinks(eyes.quiet_scene(), np.arange(from_s, 25, 0.45), 300.0))
    assert bool(played(scene, scene.data[: 25 * eyes.SFREQ]).summary["quality"]) == noisy


def test_channels_without_names_need_eog():
    scene, frontal = numbered(blinking()), blinking().column("Fp1")
    assert "--eog" in played(scene, scene.data[:512], channels="E12").summary["warnings"][0]
    assert {each.blink for each in run(scene, scene.data)[1]} == {None}
    _, outcomes = run(scene, scene.data, eog=f"E{frontal}", blinks="correct", mode="batch")
    assert [each.trial for each in outcomes if each.blink and each.corrected] == BLINKING


def test_sites_are_known_by_name():
    eeg, eog = "EEG Fp1-REF,AF4,Fz,F7,FT8,Cz", "VEOG,HEOG_left,EOG1,IO1,LO2,EOG vertical"
    channels = [Channel(name) for name in eeg.split(",")] + [
        Channel(n, "eog") for n in eog.split(",")
    ]
    sites = EyeSites.of(channels, np.arange(12) < 6, ())
    groups = (
        *sites.rows,
        sites.left,
        sites.right,
        sites.vertical,
        sites.horizontal,
        sites.other_eog,
    )
    found = [np.flatnonzero(group).tolist() for group in groups]
    assert found == [[0], [1], [2, 3], [3], [4], [6, 9, 11], [7, 10], [8]]
