"""--blinks correct, against the same recording without the eyes."""

from dataclasses import replace

import numpy as np
import pytest

import rtstpe
from benchmarks import blinks_scenes
from benchmarks.blinks_methods import run
from rtstpe.cleaning.eyes.sources import _smooth
from rtstpe.model.items import ReadyEpoch
from tests.support import eyes
from tests.support.synthetic import play


def rms(values):
    return np.sqrt(np.mean(values**2))


def compared(scene, **settings):
    """The errors of the kept trials with and without correction, and all outcomes."""
    plain = {**settings, "reject": "off", "blinks": "keep"}
    truth, uncorrected = (run(scene, data, **plain)[0] for data in (scene.truth, scene.data))
    epochs, outcomes = run(scene, scene.data, **{"blinks": "correct", "reject": "off"} | settings)
    kept = np.isfinite(epochs[:, 0, 0])
    return (epochs - truth)[kept], (uncorrected - truth)[kept], outcomes


ARRANGEMENTS = {
    "monopolar EOG": lambda scene: scene,
    "bipolar EOG, average": lambda scene: replace(scene.bipolar(), reference=("average",)),
    "no EOG, 1 Hz": lambda scene: eyes.at_one_hertz(scene.only(scene.eeg)),
}


@pytest.mark.parametrize("mode", ["live", "batch"])
@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_the_eyes_are_removed_and_the_trials_kept(arrangement, mode):
    scene = ARRANGEMENTS[arrangement](eyes.blinking_scene())
    errors, uncorrected, outcomes = compared(scene, mode=mode)
    assert len(errors) >= len(outcomes) - (6 if mode == "live" else 1)
    assert rms(errors) < 0.2 * rms(uncorrected)
    assert rms(errors.mean(axis=0)) < 0.12 * rms(uncorrected.mean(axis=0))
    assert all(each.corrected for each in outcomes if each.blink and each.outcome == "accepted")


def test_glances_at_the_target_go_and_the_n2pc_and_frontal_p3_stay():
    scene = blinks_scenes.with_eyes(eyes.quiet_scene(90), 1, blinks=15, saccades=30)
    errors, uncorrected, _ = compared(scene, mode="batch")
    column, late = scene.only(scene.eeg).column, slice(128, 166)

    def lateral(epochs, left, right, window):
        return (scene.sides @ (epochs[:, column(left)] - epochs[:, column(right)]))[
            window
        ].mean() / len(epochs)

    assert abs(lateral(uncorrected, "F7", "F8", late)) > 10
    assert abs(lateral(errors, "F7", "F8", late)) < 1.5
    assert abs(lateral(errors, "PO7", "PO8", slice(102, 122))) < 0.15  # Of 2.5 uV.
    assert abs(errors[:, column("Fz"), late].mean()) < 0.5  # Of 6.5 uV.


@pytest.mark.parametrize("band", [(0.1, 30), (1, 20)])
@pytest.mark.parametrize("mode", ["live", "batch"])
def test_nothing_changes_when_nobody_blinks(band, mode):
    scene = replace(eyes.quiet_scene(90), band=band)
    corrected, outcomes = run(scene, scene.data, blinks="correct", mode=mode)
    np.testing.assert_array_equal(corrected, run(scene, scene.data, mode=mode)[0])
    assert not any(each.blink or each.corrected for each in outcomes)


def test_it_rejects_until_it_has_learned_and_leaves_trials_far_from_a_blink_alone():
    quiet, blinking = eyes.at_one_hertz(eyes.quiet_scene()), [3, 6, 9, 12, 20]
    scene = eyes.with_blinks(quiet, eyes.after_stimuli(quiet, blinking, 0.4))
    epochs, outcomes = run(scene, scene.data, blinks="correct", reject="off")
    assert [each.trial for each in outcomes if each.blink] == blinking
    assert [(each.trial, each.cause) for each in outcomes if each.cause] == [
        (trial, "blink") for trial in blinking[:3]
    ]
    # The filter still rings at the start of the next trial.
    near = [10, 12, 13, 20, 21]
    assert [each.trial for each in outcomes if each.corrected] == near
    others = np.delete(np.arange(len(epochs)), [*blinking, *near])
    np.testing.assert_array_equal(epochs[others], run(scene, scene.data)[0][others])


def test_chunk_size_changes_nothing():
    scene = eyes.blinking_scene(40)
    settings = {"blinks": "correct", "reject": "auto", "repair": 2}
    expected, outcomes = run(scene, scene.data, chunk_s=40, **settings)
    assert sum(each.corrected for each in outcomes) > 10
    for chunk_s in (7 / 256, 0.7):
        epochs, others = run(scene, scene.data, chunk_s=chunk_s, **settings)
        np.testing.assert_array_equal(epochs, expected)
        assert list(map(vars, others)) == list(map(vars, outcomes))


def test_a_trial_needs_nothing_after_its_last_sample():
    scene = eyes.blinking_scene(40)
    whole, outcomes = run(scene, scene.data, blinks="correct")
    last = max(each.trial for each in outcomes if each.blink and each.outcome == "accepted")
    cut_short = run(scene, scene.data[: scene.onsets[last] + 206], blinks="correct")[0]
    assert np.isfinite(whole[last]).all()
    np.testing.assert_array_equal(cut_short[last], whole[last])


@pytest.mark.parametrize("channel", ["VEOG_lower", "HEOG_left", "Fp1"])
def test_a_pop_of_one_electrode_is_not_spread_over_the_head(channel):
    quiet = eyes.at_one_hertz(eyes.quiet_scene())
    scene = eyes.with_blinks(quiet, eyes.after_stimuli(quiet, range(2, 10), 0.4))
    popped = scene.data.copy()
    popped[scene.onsets[20] + 60 : scene.onsets[20] + 110, scene.column(channel)] += 300
    settings = {"blinks": "correct", "channels": "Fz,F7,Cz"}
    epochs, outcomes = run(scene, popped, **settings)
    assert not outcomes[20].blink
    np.testing.assert_allclose(epochs[20], run(scene, scene.data, **settings)[0][20], atol=1e-3)


def test_correction_goes_on_when_eye_channels_die():
    scene = eyes.blinking_scene()
    data = scene.data.copy()
    data[40 * eyes.SFREQ :, scene.column("VEOG_lower")] = np.nan
    data[40 * eyes.SFREQ :, scene.column("Fp1")] = 0
    settings = {"channels": "Fz,F3,Cz", "reject": "off"}
    errors = (
        run(scene, data, blinks="correct", **settings)[0] - run(scene, scene.truth, **settings)[0]
    )
    assert rms(errors[30:]) < 3.5


def test_with_too_few_channels_it_says_so_and_rejects():
    quiet = eyes.quiet_scene()
    scene = eyes.with_blinks(quiet, eyes.after_stimuli(quiet, range(2, 30, 3), 0.4))
    scene = replace(scene.only(np.isin(scene.info.names, ["Fp1", "Fz", "Cz", "Pz"])), reference=())
    _, outcomes = run(scene, scene.data, blinks="correct", reject="off")
    assert [each.trial for each in outcomes if each.cause == "blink"] == list(range(2, 30, 3))
    assert (
        "cannot be corrected with 4 channels"
        in play(scene.info, [], blinks="correct").summary["warnings"][0]
    )


@pytest.mark.parametrize("mode", ["live", "batch"])
def test_epochs_that_come_ready_cut_are_corrected(mode):
    quiet = replace(eyes.at_one_hertz(eyes.quiet_scene()), reference=())
    scene = eyes.with_blinks(quiet, eyes.after_stimuli(quiet, range(1, 36, 2), 0.4))
    info = replace(scene.info, epoch_shape=(-51 / 256, 257))

    def trials(data, **settings):
        cut = [data[at - 51 : at + 206].T.astype("f4") for at in scene.onsets]
        items = [ReadyEpoch(data=each, label="1", onset_s=2.0 * n) for n, each in enumerate(cut)]
        return {
            each.trial: each.data for each in play(info, items, reject="off", **settings).trials()
        }

    truth, corrected = trials(scene.truth), trials(scene.data, blinks="correct", mode=mode)
    assert len(corrected) == len(truth) - 3 * (mode == "live")
    assert rms(np.array([data - truth[trial] for trial, data in corrected.items()])) < 3


def test_the_visual_recordings_own_blinks_are_found_and_corrected(shared_data):
    scene = blinks_scenes.visual_recording()
    scene = replace(scene, onsets=scene.own_blinks - 38)
    before, _ = run(scene, scene.data, reject="off", blinks="keep")
    after, outcomes = run(scene, scene.data, reject="off", blinks="correct", mode="batch")
    assert len(outcomes) == 14 and all(each.blink for each in outcomes)
    assert np.isfinite(after[:, 0, 0]).sum() >= 13
    assert before[:, 0, 64].mean() > 200 and abs(np.nanmean(after[:, 0, 64])) < 12


def test_the_smoother_solves_its_normal_equations():
    source, free = np.random.default_rng(0).normal(size=60), np.arange(60) // 10 == 3
    differences = np.diff(np.eye(60), 2, axis=0)[~free[1:-1]]
    expected = np.linalg.solve(np.eye(60) + 500 * differences.T @ differences, source)
    _smooth(source, free, 500.0)
    np.testing.assert_allclose(source, expected, atol=1e-9)


def test_denoise_refuses_to_correct():
    with pytest.raises(rtstpe.InputError, match="no use for blinks"):
        rtstpe.denoise(np.ones((20, 176)), sfreq=250, tmin=-0.2, blinks="correct")
