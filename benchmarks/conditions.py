"""Whether comparisons between conditions can be trusted, through the whole processor.

python -m benchmarks.conditions [--quick] [--mode live|batch] [null] [differences] [shifts] [real]

With no section or mode named, all are run. docs/accuracy-comparisons.md describes the method.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, combinations

import numpy as np
from scipy import stats

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.conditions_recordings import Recording, recordings
from benchmarks.conditions_runs import MEASURES, MONTAGE, ODDBALL, Run, Simulation, simulations
from benchmarks.harness import print_table, verdict
from rtstpe.arrays import Bools, Float64
from rtstpe.config.settings import Settings

FITTED = ("template", "spatial")
#: `filtered` stands for the denoisers too where their values are the unprocessed trial's.
COMPARED = ("filtered", *FITTED)
RESPONSES = [truth.PAPER, truth.SMOOTH, truth.UNCOUPLED, truth.P300, ODDBALL]
MOST_FALSE = 0.075
RATIOS = 0.85, 1.15
DELAY_MS, SHIFT_MS = 15.0, 20.0
REDRAWS, SPLITS = 20, 4


def p_values(values: Float64, first: Bools, second: Bools) -> Float64:
    """Student's t-test along the first axis, without NaNs. It needs 5 values in each group."""
    groups = values[first], values[second]
    counts = [np.isfinite(group).sum(axis=0) for group in groups]
    moments = [
        (np.nanmean(group, axis=0), np.nanstd(group, axis=0, ddof=1), count)
        for group, count in zip(groups, counts, strict=True)
    ]
    p = stats.ttest_ind_from_stats(*moments[0], *moments[1]).pvalue
    return np.where(np.minimum(*counts) >= 5, p, np.nan)


def without_difference(quick: bool) -> Iterator[Recording]:
    """Simulations, and the commonest condition of each real recording, at up to 8 channels."""
    for simulation in simulations(RESPONSES, 3 if quick else 10, seed=1):
        yield simulation.recording(np.full(len(simulation.onsets), "same"))
    for each in recordings()[:: 3 if quick else 1]:
        names, counts = np.unique(each.labels, return_counts=True)
        eeg = replace(each.eeg, names=each.eeg.names[-8:], samples=each.eeg.samples[-8:])
        own = np.flatnonzero(each.labels == names[counts.argmax()])[:300]
        yield replace(each.where(own), eeg=eeg)


def null(mode: str, quick: bool) -> None:
    """The share of t-tests between identical conditions that are significant at 5 %."""
    rng = np.random.default_rng(0)
    found: dict[tuple[str, str], list[Float64]] = defaultdict(list)
    warned = []
    for recording in without_difference(quick):
        labels = rng.choice(list("ABCDE"), len(recording.onsets))
        run = Run.of(
            replace(recording, labels=labels), "wavelet,wiener,iica,template,spatial", mode
        )
        count = len(run.labels)
        warned.append(bool(run.warned))
        draws = [rng.random(count) < share for share in (0.2, 0.5) * (REDRAWS // 2)]
        splits = {
            "Given": [(run.labels == a, run.labels == b) for a, b in combinations("ABCDE", 2)],
            "Redrawn": [(draw, ~draw) for draw in draws],
        }
        for design, pairs in splits.items():
            for method, values in run.values.items():
                tests = [p_values(values, *pair).reshape(len(MEASURES), -1) for pair in pairs]
                found[method, design] += tests
    rows = []
    for (method, design), tests in sorted(found.items(), key=lambda item: item[0][1]):
        p = np.hstack(tests)
        counts = np.isfinite(p).sum(axis=1)
        shares = (p < 0.05).sum(axis=1) / counts
        cells = [f"{100 * share:.1f} %" for share in shares]
        rows.append(
            [design, f"`{method}`", *cells, counts.min(), verdict(all(shares <= MOST_FALSE))]
        )
    print_table([f"Labels, {mode}", "Method", *MEASURES, "Fewest tests", "At most 7.5 %"], rows)
    print(f"A warning of amplitudes off their peak came in {sum(warned)} of {len(warned)} runs.\n")


def two_groups(count: int, share: float, seed: int) -> tuple[Bools, Bools]:
    """Two random groups of this share of the trials. Each is given the effect in one run.

    Their difference in the one run less that in the other cancels most of the background.
    """
    places = np.random.default_rng([seed, 7]).permutation(count) / count
    return places < share, places >= 1 - share


def contrast(run: Run, values: Float64) -> Float64:
    """Of trials x `MEASURES`: the mean of the trials with the effect less that of the controls."""
    means = [np.nanmean(values[run.labels == name], axis=0) for name in ("effect", "control")]
    return means[0] - means[1]


def ratios_of(simulation: Simulation, effect: str, mode: str, seed: int) -> dict[str, Float64]:
    """Method -> reported over true difference in each of `MEASURES`; NaN where none was made."""
    rare = effect == "rare"
    component, channel = (2, MONTAGE.index("Pz")) if rare else (0, 0)
    base, extra = np.ones(len(simulation.patterns)), np.zeros(len(simulation.patterns))
    if rare:
        base[2], extra[2] = 0, 1
    elif effect == "larger":
        extra += 0.5
    elif effect == "alone":
        extra[0] = 0.5
    # In two runs of three every trial responds.
    sizes = np.where(simulation.sizes > 0, simulation.sizes, seed % 3 > 0)
    groups = two_groups(len(sizes), 0.2 if rare else 0.5, seed)
    found = defaultdict(list)
    for chosen, control in (groups, groups[::-1]):
        changed = replace(
            simulation,
            sizes=sizes * (base + extra * chosen[:, None]),
            delays_ms=simulation.delays_ms + DELAY_MS * (effect == "later") * chosen[:, None],
        )
        labels = np.select([chosen, control], ["effect", "control"], "rest")
        run = Run.of(changed.recording(labels), ",".join(FITTED), mode)
        added = extra * sizes[chosen].mean(axis=0)
        for method in COMPARED:
            values, at = run.at(method, component, channel)
            true = np.array([np.nan, np.nan, DELAY_MS, DELAY_MS])
            if effect != "later":
                true = np.r_[simulation.true_values(added, component, at), np.nan, np.nan]
            found[method].append(contrast(run, values) / true)
    return {method: np.mean(both, axis=0) for method, both in found.items()}


def ratio_row(method: str, ratios: Float64) -> list[str]:
    """The mean and standard error of runs x `MEASURES`. Picked and shrunk values are not judged."""
    means = np.nanmean(ratios, axis=0)
    errors = np.nanstd(ratios, axis=0, ddof=1) / np.sqrt(np.isfinite(ratios).sum(axis=0))
    judged = means[np.isfinite(means) & [method in FITTED, True, False, True]]
    met = len(judged) > 0 and all((RATIOS[0] <= judged) & (judged <= RATIOS[1]))
    cells = [
        f"{m:.2f} ± {e:.2f}" if np.isfinite(m) else "" for m, e in zip(means, errors, strict=True)
    ]
    return [f"`{method}`", *cells, verdict(met)]


def differences(mode: str, quick: bool) -> None:
    """Reported over true differences in simulations."""
    rows = []
    for effect, title, responses in (
        ("larger", "Half as large again", RESPONSES),
        ("alone", "The N100 alone half as large again", RESPONSES[:3]),
        ("later", f"{DELAY_MS:g} ms later", RESPONSES),
        ("rare", "A P300 in a 20 % condition alone", [ODDBALL]),
    ):
        cases = simulations(responses, 2 if quick else 6, seed=2)
        found = [ratios_of(case, effect, mode, seed) for seed, case in enumerate(cases)]
        for method in COMPARED:
            rows.append([title, *ratio_row(method, np.array([each[method] for each in found]))])
    print_table([f"Simulated effect, {mode}", "Method", *MEASURES, "0.85 to 1.15"], rows)


def average_peaks(run: Run, recording: Recording, rows: Bools, component: int) -> Float64:
    """For each channel, the peak of these trials' average and its standard error: 2 x channels."""
    own = Settings(component=recording.components, tmax=recording.tmax).component[component]
    first = run.filtered[0]
    times = 1000 * (first.tmin + np.arange(first.data.shape[1]) / first.sfreq)
    data = np.array([each.data for each in run.filtered], np.float64)
    data[[[name in each.bad for name in each.channels] for each in run.filtered]] = np.nan
    inside = data[rows][..., (times >= own.from_ms) & (times <= own.to_ms)]
    at = np.nan_to_num(own.sign * np.nanmean(inside, axis=0)).argmax(axis=1)
    values = inside[:, np.arange(len(at)), at]
    return np.array([np.nanmean(values, axis=0), stats.sem(values, nan_policy="omit")])


def strongest(run: Run, recording: Recording, component: int) -> int:
    """The channel at which the average of all trials peaks most clearly."""
    peaks, errors = average_peaks(run, recording, np.ones(len(run.labels), bool), component)
    return int(np.nanargmax(np.abs(peaks) / errors))


def shifts(mode: str, quick: bool) -> None:
    """Reported over true latency differences, where half of the real markers are moved."""
    found, measured = defaultdict(list), defaultdict(list)
    for whole in recordings()[:: 3 if quick else 1]:
        recording = whole.where(~np.isin(whole.labels, ["other", "standard"]))
        samples = round(SHIFT_MS * recording.eeg.sfreq / 1000)
        true = np.array([np.nan, np.nan, 1, 1]) * 1000 * samples / recording.eeg.sfreq
        component = len(recording.components) - 1
        own_ratios, shares = defaultdict(list), defaultdict(list)
        splits = (
            two_groups(len(recording.onsets), 0.5, seed) for seed in range(1 if quick else SPLITS)
        )
        for moved in chain.from_iterable(splits):
            labels = np.where(moved, "effect", "control")
            changed = replace(recording, onsets=recording.onsets - samples * moved, labels=labels)
            run = Run.of(changed, ",".join(FITTED), mode)
            channel = strongest(run, recording, component)
            for method in COMPARED:
                values, _ = run.at(method, component, channel)
                own_ratios[method].append(contrast(run, values) / true)
                shares[method].append(np.isfinite(values[:, 3]).mean())
        for method in COMPARED:
            ratios, share = np.nanmean(own_ratios[method], axis=0), np.mean(shares[method])
            found[method].append(ratios)
            measured[method].append(f"{ratios[-1]:.2f} ({100 * share:.0f} %)")
    rows = []
    for method, ratios in found.items():
        name, _, _, *cells = ratio_row(method, np.array(ratios))
        rows.append([name, *cells, ", ".join(measured[method])])
    header = [*MEASURES[2:], "0.85 to 1.15", "Unbiased by recording (trials with a value)"]
    print_table([f"Real markers moved by {SHIFT_MS:g} ms, {mode}", *header], rows)


def real(mode: str, quick: bool) -> None:
    """Each real condition's mean amplitude, beside the peak of its average at the same channel."""
    rows = []
    for recording in recordings()[:: 3 if quick else 1]:
        run = Run.of(recording, ",".join(FITTED), mode)
        for component, text in enumerate(recording.components):
            channel = strongest(run, recording, component)
            for condition in np.unique(run.labels):
                cells, own = [], run.labels == condition
                for method in FITTED:
                    values, at = run.at(method, component, channel)
                    measured = own & np.isfinite(values[:, 0])
                    peak, peak_error = average_peaks(run, recording, measured, component)[:, at]
                    amplitudes = values[measured, 0]
                    allowed = max(0.15 * abs(peak), 2 * peak_error)
                    met = verdict(abs(amplitudes.mean() - peak) <= allowed)
                    cells.append(f"{amplitudes.mean():.1f}")
                    cells.append(
                        f"{peak:.1f} ± {peak_error:.1f} ({recording.eeg.names[at]}), {met}"
                    )
                name = f"{recording.name}, {text.partition(':')[0]}, {condition}"
                rows.append([name, own.sum(), *cells, ", ".join(run.warned)])
    columns = [each for method in FITTED for each in (f"`{method}`, uV", "Average's peak")]
    print_table([f"Real condition, {mode}", "Trials", *columns, "The run warns of"], rows)


def main() -> None:
    sections = {each.__name__: each for each in (null, differences, shifts, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", nargs="*", help=", ".join(sections))
    parser.add_argument("--mode", choices=("live", "batch"))
    parser.add_argument("--quick", action="store_true", help="a few runs, too few for a verdict")
    given = parser.parse_args()
    if unknown := set(given.section) - set(sections):
        parser.error(f"No section is named {min(unknown)}. Use {', '.join(sections)}.")
    # Measures that a method does not give are NaN throughout.
    warnings.filterwarnings("ignore", "Mean of empty slice|Degrees of freedom|divide by zero")
    for name in given.section or sections:
        for mode in [given.mode] if given.mode else ("live", "batch"):
            sections[name](mode, given.quick)


if __name__ == "__main__":
    main()
