"""The running target score on real P300 recordings, beside pyRiemann on the same trials.

python -m benchmarks.target_score
"""

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from benchmarks.conditions_recordings import spellers
from benchmarks.harness import print_table, verdict
from benchmarks.single_trial_accuracy_truth import Background, process, trials_of
from rtstpe.arrays import Bools, Float32, Float64, Ints
from rtstpe.config.settings import Settings
from rtstpe.model.results import Score

FIRST_SCORED = 300
REFIT_EVERY = 100
SHUFFLES = 5
SETTINGS = Settings(methods=(), event=["target=target", "other=other"], target="target")


def running_scores(eeg: Background, onsets: Ints, targets: Bools) -> tuple[Float32, Bools, Float64]:
    """The accepted trials, their labels and their scores, from the whole processor."""
    labels = ["target" if target else "other" for target in targets]
    results, _ = process(eeg, onsets, SETTINGS, labels)
    trials = trials_of(results, "filtered")
    scores = {each.trial: each.score for each in results if isinstance(each, Score)}
    return (
        np.stack([trial.data for trial in trials]),
        np.array([trial.condition == "target" for trial in trials]),
        np.array([scores.get(trial.trial, np.nan) for trial in trials]),
    )


def pyriemann_scores(epochs: Float32, targets: Bools, filters: int) -> Float64:
    """xDAWN covariances, tangent space and logistic regression, refitted on all earlier trials."""
    scores = np.full(len(epochs), np.nan)
    data = epochs.astype(np.float64)
    for start in range(FIRST_SCORED, len(data), REFIT_EVERY):
        model = make_pipeline(
            XdawnCovariances(filters, estimator="oas"),
            TangentSpace(),
            LogisticRegression(max_iter=1000),
        ).fit(data[:start], targets[:start])
        block = slice(start, start + REFIT_EVERY)
        scores[block] = model.decision_function(data[block])
    return scores


def auc(targets: Bools, scores: Float64) -> float:
    return float(roc_auc_score(targets[FIRST_SCORED:], scores[FIRST_SCORED:]))


def main() -> None:
    rng = np.random.default_rng(0)
    rows = []
    for each in spellers():
        name, eeg, onsets, labels = each.name, each.eeg, each.onsets, each.labels == "target"
        epochs, targets, scores = running_scores(eeg, onsets, labels)
        ours = auc(targets, scores)
        peers = [auc(targets, pyriemann_scores(epochs, targets, count)) for count in (2, 4)]
        shuffled = [
            auc(*running_scores(eeg, onsets, rng.permutation(labels))[1:]) for _ in range(SHUFFLES)
        ]
        chance = f"{np.mean(shuffled):.3f} ({min(shuffled):.2f} to {max(shuffled):.2f})"
        figures = [f"{value:.3f}" for value in (ours, *peers)]
        rows.append([name, len(epochs), *figures, chance, verdict(ours > max(peers) - 0.01)])
    print(f"AUC from accepted trial {FIRST_SCORED} on\n")
    peer_names = ["pyRiemann, 2 filters", "pyRiemann, 4 filters"]
    print_table(
        ["Recording", "Trials", "rtstpe", *peer_names, "Shuffled labels", "Within 0.01"], rows
    )


if __name__ == "__main__":
    main()
