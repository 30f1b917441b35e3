"""--blinks correct beside MNE's offline ICA, EOG regression and meegkit's ASR.

python -m benchmarks.blinks [SEEDS]
"""

import sys
from dataclasses import replace

import numpy as np

from benchmarks import blinks_scenes as scenes
from benchmarks.blinks_methods import PEERS, epochs_of, filtered, run
from benchmarks.harness import print_table, verdict

LIVE, BATCH, ICA = "rtstpe, live", "rtstpe, batch", "Offline ICA"


def _without_eog(scene):
    return scene.only(scene.eeg)


def _averaged(scene):
    return replace(scene, reference=("average",))


#: Each one's background, and what is then done to its channels.
SCENES = {
    "Visual recording, 1-20 Hz": (scenes.visual, lambda scene: scene),
    "The same, without EOG": (scenes.visual, _without_eog),
    "Resting recordings, no EOG, 1-20 Hz, average reference": (scenes.resting, _averaged),
    "Simulated, 0.1-30 Hz, mastoid reference": (scenes.simulated, lambda scene: scene),
    "The same, bipolar EOG, average reference": (
        scenes.simulated,
        lambda scene: _averaged(scene.bipolar()),
    ),
}


def peers_on(scene):
    """Each peer's epochs, and those of the truth with the same filter."""
    truth = epochs_of(scene, filtered(scene, scene.truth))
    return {name: (epochs_of(scene, peer(scene)), truth) for name, peer in PEERS.items()}


def ours_on(scene):
    pairs = {}
    for name, mode in ((LIVE, "live"), (BATCH, "batch")):
        truth, _ = run(scene, scene.truth, mode=mode, reject="off", blinks="keep")
        pairs[name] = run(scene, scene.data, mode=mode, reject="auto", blinks="correct")[0], truth
    return pairs


def scores(scene, pairs):
    """Each method's sums, on the trials that rtstpe kept, away from the background's own blinks."""
    sfreq = scene.info.sfreq
    kept = {name: np.isfinite(pairs[name][0][:, 0, 0]) for name in (LIVE, BATCH)}
    scored = kept[LIVE] & kept[BATCH]
    if scene.own_blinks is not None:
        scored &= (
            np.abs(scene.onsets[:, None] + 0.3 * sfreq - scene.own_blinks).min(1) > 1.5 * sfreq
        )
    offsets = np.arange(round(scenes.TMIN * sfreq), round(scenes.TMAX * sfreq) + 1)
    moved = scene.courses[scene.onsets[:, None] + offsets].any(axis=(1, 2))[scored]
    only_eeg, sides = scene.only(scene.eeg), scene.sides[scored]
    fz, left, right = map(only_eeg.column, ("Fz", *scene.lateral))
    p3, n2pc = (
        (offsets >= a * sfreq) & (offsets <= b * sfreq) for a, b in (scenes.P3_S, scenes.N2PC_S)
    )

    def waves(epochs):
        contralateral = sides * (epochs[:, left] - epochs[:, right])[:, n2pc].mean(axis=1)
        return epochs[:, fz, p3].mean(), contralateral.mean()

    rows = {}
    for name, pair in pairs.items():
        epochs, truth = (each[scored] for each in pair)
        errors = epochs - truth
        squares = (errors[moved] ** 2, errors[~moved] ** 2, errors.mean(axis=0) ** 2)
        share = kept[name].mean() if name in kept else np.nan
        rows[name] = [share, *(each.mean() for each in squares), *waves(epochs), *waves(truth)]
    return rows


def report(title, runs, kept_by_default):
    figures = {}
    for name in runs[0]:
        mean = np.mean([each[name] for each in runs], axis=0)
        figures[name] = [100 * mean[0], *np.sqrt(mean[1:4]), *(mean[4:6] / mean[6:8])]
    figures["Uncorrected"][0] = 100 * kept_by_default
    print(f"### {title}\n")
    print_table(
        ["", "Kept, %", "Eye trials, uV", "Other trials", "Average", "P3 at Fz", "N2pc"],
        (
            [name, "" if np.isnan(kept) else f"{kept:.1f}", *(f"{each:.2f}" for each in rest)]
            for name, (kept, *rest) in figures.items()
        ),
    )
    kept, _, other, average, *shares = figures[LIVE]
    ratio = average / figures[ICA][3]
    beats = average < min(figures[name][3] for name in ("EOG regression", "ASR"))
    waves = verdict(all(abs(share - 1) <= 0.05 for share in shares))
    print(
        f"Live: kept {verdict(kept >= 90)}; the average's error is {ratio:.2f} of ICA's, "
        f"{verdict(ratio <= 1.25 and beats)}; waves {waves}; "
        f"other trials {verdict(other < figures[ICA][2])}\n",
        flush=True,
    )


def main(seeds=3):
    for title, (background, arrange) in SCENES.items():
        runs, kept = [], []
        for seed in range(seeds):
            scene = arrange(scenes.with_eyes(background(seed), seed))
            runs.append(scores(scene, peers_on(scene) | ours_on(scene)))
            kept.append(np.isfinite(run(scene, scene.data)[0][:, 0, 0]).mean())
        report(title, runs, np.mean(kept))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
