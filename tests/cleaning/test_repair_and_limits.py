"""--repair against MNE's own interpolation, and --reject auto."""

from dataclasses import replace

import mne
import numpy as np
import pytest

import rtstpe
from benchmarks import blinks_scenes
from benchmarks.blinks_methods import run
from tests.support import eyes


def scene_with(reference=("none",)):
    return replace(eyes.at_one_hertz(eyes.quiet_scene(40)), reference=reference)


def popped(scene, pops, size_uv=400.0):
    data = scene.data.copy()
    for trial, names in pops.items():
        start = scene.onsets[trial] + 60
        data[start : start + 25, [scene.column(name) for name in names]] += size_uv
    return data


def interpolated_by_mne(scene, epoch, bads):
    places = {each.name: each.position for each in scene.info.channels if each.kind == "eeg"}
    evoked = mne.EvokedArray(
        epoch.copy(), mne.create_info(list(places), 256, "eeg"), verbose="error"
    )
    evoked.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    evoked.info["bads"] = list(bads)
    return evoked.interpolate_bads(verbose="error").data


@pytest.mark.parametrize("reference", ["none", "average"])
def test_up_to_n_channels_are_interpolated_as_mne_does(reference):
    scene = scene_with((reference,))
    pops = {3: ("Cz",), 6: ("F7", "Pz"), 9: ("C3", "C4", "Oz")}
    epochs, outcomes = run(scene, popped(scene, pops), repair=2)
    truth = run(scene_with(), scene.data)[0]
    assert {each.trial: each.repaired for each in outcomes if each.repaired} == {
        trial: tuple(sorted(pops[trial], key=scene.column)) for trial in (3, 6)
    }
    assert [(each.trial, each.cause) for each in outcomes if each.cause] == [(9, "amplitude")]
    for trial in (3, 6):
        expected = interpolated_by_mne(scene, truth[trial], pops[trial])
        expected -= expected.mean(axis=0) * (reference == "average")
        np.testing.assert_allclose(epochs[trial], expected, atol=0.1)


def test_marked_and_missing_channels_are_repaired_and_count():
    scene = scene_with()
    data = popped(scene, {9: ("Oz", "O1")})
    data[scene.onsets[5] + 10, scene.column("Pz")] = np.nan
    epochs, outcomes = run(scene, data, repair=2, bad="Cz")
    assert outcomes[2].repaired == ("Cz",) and set(outcomes[5].repaired) == {"Cz", "Pz"}
    assert np.isfinite(epochs[5]).all() and outcomes[9].cause == "amplitude"


def test_neither_a_blink_nor_a_reference_electrode_is_repaired():
    quiet = scene_with(("P9", "P10"))
    scene = eyes.with_blinks(quiet, eyes.after_stimuli(quiet, [3], 0.4), 110.0)
    _, outcomes = run(scene, popped(scene, {6: ("P9",)}), repair=7)
    assert [each.trial for each in outcomes if each.cause] == [3, 6]


def test_a_pop_during_a_blink_is_repaired_and_the_blink_corrected():
    quiet = scene_with()
    scene = eyes.with_blinks(quiet, eyes.after_stimuli(quiet, range(1, 20, 2), 0.3))
    epochs, outcomes = run(scene, popped(scene, {17: ("F3",)}), repair=1, blinks="correct")
    assert (outcomes[17].repaired, outcomes[17].corrected) == (("F3",), True)
    assert np.std(epochs[17] - run(scene, scene.truth)[0][17]) < 3


def test_repair_needs_positions_and_a_sensible_number():
    unplaced = rtstpe.StreamInfo(
        sfreq=250, channels=tuple(rtstpe.Channel(f"E{n}") for n in range(9))
    )
    with pytest.raises(rtstpe.InputError, match="--montage"):
        rtstpe.Processor(unplaced, rtstpe.Settings(repair=1))
    with pytest.raises(rtstpe.InputError, match="at most 7"):
        rtstpe.Processor(scene_with().info, rtstpe.Settings(repair=8))


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_each_channel_gets_its_own_limit_even_among_many_artifacts(mode):
    scene = replace(eyes.at_one_hertz(eyes.quiet_scene(90)), reference=("none",))
    data = popped(scene, dict.fromkeys(range(8, 58, 4), ("Cz",)))
    data[:, scene.column("Oz")] *= 2.5
    data[:, scene.column("C3")] /= 3
    data[scene.onsets[41] + 60 : scene.onsets[41] + 85, scene.column("C3")] += 70
    assert run(scene, data, channels="C3")[1][41].outcome == "accepted"
    _, outcomes = run(scene, data, reject="auto", mode=mode)
    rejected = [each.trial for each in outcomes[5:] if each.cause]
    assert rejected == sorted([*range(8, 58, 4), 41])


def test_learned_limits_keep_the_visual_recordings_alpha(shared_data):
    scene = blinks_scenes.visual_recording()
    fixed, learned = (run(scene, scene.data, tmax=0.5, reject=limit)[1] for limit in (75, "auto"))
    assert sum(each.outcome != "accepted" for each in fixed) == 15
    assert sum(each.outcome != "accepted" and not each.blink for each in learned) <= 1
    assert not any(each.blink for each in learned if each.outcome == "accepted")


@pytest.mark.parametrize("value", ["automatic", -5, 0, True])
def test_a_wrong_limit_names_the_choices(value):
    with pytest.raises(rtstpe.InputError, match="or auto, or off"):
        rtstpe.Settings(reject=value)
    assert rtstpe.Settings(reject=" AUTO").reject == "auto"
