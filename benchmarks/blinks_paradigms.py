"""Whether --blinks correct leaves the frontal and the lateralised standard effects alone.

Each simulated session is run with its eyes and corrected, and again without any eye movement.
"""

import numpy as np

import rtstpe
from benchmarks.harness import ROOT, print_table
from rtstpe.config.file import read_settings_file

#: The site, and the weight of each condition's average.
EFFECTS = {
    "mmn": ("FCz", {"deviant": 1, "standard": -1}),
    "ern": ("FCz", {"error": 1, "correct": -1}),
    "n2pc": ("N2pc", {"left": 0.5, "right": 0.5}),
    "lrp": ("LRP", {"left": 0.5, "right": 0.5}),
}
SEEDS = 2


def means(paradigm, options, blinks):
    """Each accepted trial's condition, and its mean amplitude at the site."""
    given = read_settings_file(ROOT / "examples" / "erp_core" / f"{paradigm}.toml")
    settings = rtstpe.Settings(**given).replace(methods=(), blinks=blinks, reject="off")
    found = {}
    with rtstpe.open_source(f"sim://?paradigm={paradigm}&rate=128&{options}") as source:
        processor = rtstpe.Processor(source.info, settings)
        site = processor.layout.channels.index(EFFECTS[paradigm][0])
        for trial in (result for item in source for result in processor.push(item)):
            if isinstance(trial, rtstpe.Trial):
                found[trial.trial] = trial.condition, trial.measures.mean_uv[0, site]
    return found


def effect(paradigm, found, trials):
    return sum(
        weight * np.mean([found[trial][1] for trial in trials if found[trial][0] == name])
        for name, weight in EFFECTS[paradigm][1].items()
    )


def main():
    rows = []
    for paradigm in EFFECTS:
        figures = []
        for seed in range(SEEDS):
            truth = means(paradigm, f"seed={seed}&blinks=0&saccades=0", "keep")
            kept = means(paradigm, f"seed={seed}&blinks=20&saccades=6", "correct")
            effects = (effect(paradigm, each, kept) for each in (truth, kept))
            figures.append([len(kept) / len(truth), *effects])
        share, true_uv, corrected_uv = np.mean(figures, axis=0)
        sizes = (true_uv, corrected_uv, corrected_uv / true_uv)
        rows.append([paradigm, f"{100 * share:.1f}", *(f"{size:.2f}" for size in sizes)])
    print_table(["Paradigm", "Kept, %", "Without the eyes, uV", "Corrected", "Share"], rows)


if __name__ == "__main__":
    main()
