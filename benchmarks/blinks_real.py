"""--blinks correct on the EEGLAB visual recording's own blinks, and on recordings without any."""

from dataclasses import replace

import numpy as np

from benchmarks import blinks_scenes as scenes
from benchmarks.blinks_methods import epochs_of, ica, regression, run, uncorrected
from benchmarks.harness import print_table

_PEAK = slice(58, 71)  # Within 50 ms of the blink's peak.


def own_blinks():
    """No truth is known. What is left in the mean of the blinks should be the size of its noise."""
    scene = scenes.visual_recording()
    stimuli = scene.onsets
    courses = np.column_stack([scene.truth[:, 0] - scene.truth[:, 1]] * 2)
    scene = replace(scene, onsets=scene.own_blinks - 38, courses=courses)
    peers = {"Uncorrected": uncorrected, "EOG regression": regression, "Offline ICA": ica}
    epochs = {name: epochs_of(scene, peer(scene)) for name, peer in peers.items()}
    for mode in ("live", "batch"):
        for name, own in (("", scene), (", without EOG", scene.only(scene.eeg))):
            settings = {"blinks": "correct", "reject": "off", "mode": mode}
            epochs[f"rtstpe, {mode}{name}"] = run(own, own.data, **settings)[0]
    common = np.isfinite([each[:, 0, 0] for each in epochs.values()]).all(axis=0)
    elsewhere = replace(scene, onsets=scene.onsets + 256)
    epochs["The signal 2 s after a blink"] = epochs_of(elsewhere, uncorrected(scene))
    print(f"{len(common)} blinks, of which every method kept {common.sum()}.\n")
    print_table(
        ["", "Kept", "Mean at FPz, uV", "RMS at FPz", "RMS of the mean, all channels"],
        (
            [
                name,
                np.isfinite(each[:, 0, 0]).sum(),
                f"{each[common, 0, _PEAK].mean():.1f}",
                f"{np.sqrt(np.mean(each[common, 0, _PEAK] ** 2)):.1f}",
                f"{np.sqrt(np.mean(each[common, :, _PEAK].mean(axis=0) ** 2)):.1f}",
            ]
            for name, each in epochs.items()
        ),
    )
    return replace(scene, onsets=stimuli)


def rejections(scene):
    rows = []
    for options in ({}, {"reject": "auto"}, {"repair": 3}, {"reject": "auto", "blinks": "correct"}):
        outcomes = run(scene, scene.data, tmax=0.5, **options)[1]
        lost = [each for each in outcomes if each.outcome != "accepted"]
        flags = " ".join(f"--{key} {value}" for key, value in options.items())
        rows.append([flags or "defaults", len(lost), sum(bool(each.blink) for each in lost)])
    print_table([f"{len(outcomes)} trials", "Rejected", "With a blink"], rows)


def without_blinks():
    rows = []
    for name, background in (("Resting", scenes.resting), ("Simulated", scenes.simulated)):
        for band in ((1, 20), (0.1, 30)):
            outcomes = []
            for seed in range(5):
                scene = replace(background(seed), band=band)
                outcomes += run(scene, scene.data, blinks="correct", reject="off")[1]
            flags = [(bool(o.blink), o.corrected, o.outcome != "accepted") for o in outcomes]
            rows.append([name, "{:g}-{:g} Hz".format(*band), len(flags), *np.sum(flags, axis=0)])
    print_table(["No eyes added", "Band", "Trials", "Blink found", "Changed", "Rejected"], rows)


if __name__ == "__main__":
    rejections(own_blinks())
    without_blinks()
