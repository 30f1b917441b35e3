"""How well each method's amplitudes and latencies follow a known truth, through the whole path.

python -m benchmarks.single_trial_accuracy [SECTION ...]

The sections are targets, fresh, neighbours, together, methods and others. With none, all are run.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import product

import numpy as np

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.harness import print_table, verdict
from benchmarks.single_trial_accuracy_ceiling import Ceiling, CleanResponses
from benchmarks.single_trial_accuracy_truth import Background, Response
from rtstpe.arrays import Float64
from rtstpe.config.settings import Settings
from rtstpe.model.results import Trial

SNRS = (0.2, 1.0)
FIRST_SCORED = 40
INTERVAL_S = 0.88
MODES = ("live", "batch")
FIGURES = "amplitude_r", "latency_r", "slope", "amplitude_coverage", "latency_coverage"


@dataclass(frozen=True)
class Figures:
    """Of one component. Latency is scored in the trials that hold a response."""

    amplitude_r: float
    latency_r: float
    slope: float = np.nan
    amplitude_coverage: float = np.nan
    latency_coverage: float = np.nan
    amplitude_error_uv: float = np.nan
    latency_error_ms: float = np.nan


#: Method -> SNR -> the figures of each component, as means over backgrounds and seeds.
Table = dict[str, dict[float, list[Figures]]]


def score(estimates: Float64, amplitude_uv: Float64, latency_ms: Float64) -> Figures:
    """``estimates`` has rows of amplitudes and latencies, and then of their errors or NaN."""
    present = amplitude_uv != 0
    errors = estimates[0] - amplitude_uv, (estimates[1] - latency_ms)[present]
    limits = 1.96 * estimates[2], 1.96 * estimates[3, present]
    return Figures(
        np.corrcoef(estimates[0], amplitude_uv)[0, 1],
        np.corrcoef(estimates[1, present], latency_ms[present])[0, 1],
        np.polyfit(amplitude_uv, estimates[0], 1)[0],
        *(
            np.mean(np.heaviside(limit - abs(e), 1))
            for e, limit in zip(errors, limits, strict=True)
        ),
        *(np.sqrt(np.mean(error**2)) for error in errors),
    )


def measures_of(trials: list[Trial], channel: int = 0) -> Float64:
    """Fields of `Measures` x trials x components."""
    rows = [
        [np.nan if each is None else each for each in vars(t.measures).values()] for t in trials
    ]
    fields = np.array([np.broadcast_arrays(*row) for row in rows], np.float64)
    return fields[..., channel].swapaxes(0, 1)


def runs(
    backgrounds: list[Background], response: Response, settings: Settings, seeds: int, ceiling: bool
) -> Iterator[tuple[str, float, list[Figures]]]:
    for subject, eeg in enumerate(backgrounds):
        pattern = truth.fronto_central(eeg.names) if len(eeg.names) > 1 else np.ones(1)
        if subject == 0:
            clean = CleanResponses(eeg, response, settings)
        best = Ceiling(eeg, pattern, clean, settings) if ceiling else None
        for snr in SNRS:
            noise = truth.scaled(eeg, response, snr)
            for seed in range(seeds):
                rng = np.random.default_rng([subject, seed])
                onsets = eeg.onsets(rng, truth.N_TRIALS, INTERVAL_S)
                sizes, delays_ms = response.draw(rng, len(onsets))
                added = pattern[:, None] * response.trace(eeg, onsets, sizes, delays_ms)
                results, _ = truth.process(
                    replace(noise, samples=noise.samples + added), onsets, settings
                )
                filtered = truth.trials_of(results, "filtered")[FIRST_SCORED:]
                estimates = {
                    method: measures_of(truth.trials_of(results, method)[FIRST_SCORED:])
                    for method in ("filtered", *settings.methods)
                }
                peak_uv, peak_ms = clean.peaks(settings, filtered[0].sfreq)
                if best:
                    epochs = np.stack([trial.data for trial in filtered])
                    level = noise.samples.std() / eeg.samples.std()
                    for name, linear in (("ceiling", True), ("Bayes", False)):
                        size, delay = best.estimate(epochs, response, level, linear=linear)
                        none = np.full_like(size, np.nan)
                        estimates[name] = np.array([size * peak_uv, delay + peak_ms, none, none])
                numbers = [trial.trial for trial in filtered]
                true = sizes[numbers] * peak_uv, delays_ms[numbers] + peak_ms
                for method, values in estimates.items():
                    parts = zip(values.transpose(2, 0, 1), true[0].T, true[1].T, strict=True)
                    yield method, snr, [score(*part) for part in parts]


def measure(
    backgrounds: list[Background],
    response: Response,
    methods: str,
    seeds: int,
    *,
    ceiling: bool = False,
    **changes: object,
) -> Table:
    settings = Settings(methods=methods, component=response.components, tmax=response.tmax)
    found = defaultdict(list)
    for method, snr, parts in runs(
        backgrounds, response, settings.replace(**changes), seeds, ceiling
    ):
        found[method, snr].append([astuple(part) for part in parts])
    table: Table = defaultdict(dict)
    for (method, snr), figures in found.items():
        table[method][snr] = [Figures(*part) for part in np.mean(figures, axis=0)]
    return table


def values(table: Table, method: str, figure: str, component: int = 0) -> Float64:
    return np.array([getattr(table[method][snr][component], figure) for snr in table[method]])


def cell(table: Table, method: str, figure: str, component: int = 0) -> str:
    digits = 3 if figure.endswith("_r") else 1 if figure.endswith(("_ms", "coverage")) else 2
    scale, unit = (100, " %") if figure.endswith("coverage") else (1, "")
    found = values(table, method, figure, component)
    return " / ".join(f"{scale * value:.{digits}f}" for value in found) + unit


def cz() -> list[Background]:
    return [eeg.only("Cz") for eeg in truth.eegmat()]


def targets() -> None:
    single = measure(cz(), truth.PAPER, "template", seeds=8, ceiling=True)
    whole = measure(truth.eegmat(), truth.PAPER, "spatial", seeds=2, ceiling=True)
    rows = []
    for table, method, figure, musts, aim in (
        (single, "template", "amplitude_r", (0.65, 0.89), 0.01),
        (single, "template", "latency_r", (0.53, 0.83), 0.02),
        (whole, "spatial", "amplitude_r", (0.90, 0.90), 0.02),
        (whole, "spatial", "latency_r", (0.85, 0.85), 0.02),
    ):
        reached = values(table, method, figure)
        near = " / ".join(map(verdict, values(table, "ceiling", figure) - reached <= aim))
        cells = [cell(table, each, figure) for each in (method, "ceiling", "Bayes")]
        rows.append([f"`{method}` {figure}", *cells, verdict(all(reached >= musts)), near])
    for table, method in ((single, "template"), (whole, "spatial")):
        for figure, low, high in (
            ("slope", 0.85, 1.15),
            ("amplitude_coverage", 0.90, 0.98),
            ("latency_coverage", 0.90, 0.98),
        ):
            reached = values(table, method, figure)
            met = verdict(all((low <= reached) & (reached <= high)))
            rows.append([f"`{method}` {figure}", cell(table, method, figure), "", "", met, ""])
    print_table(["N100", "Measured", "Ceiling", "Bayes", "Must", "Aim"], rows)


def side_by_side(
    response: Response, count: int, snrs: tuple[float, ...] = SNRS, **changes: object
) -> Table:
    """`template` in ``count`` runs on each background, with seeds that no constant was chosen on.

    For speed, the runs are the channels of one recording. Each has its own responses, and starts
    at its own place in the background.
    """
    settings = Settings(methods="template", reject="off", **changes)
    backgrounds, found = cz(), defaultdict(list)
    clean = CleanResponses(backgrounds[0], response, settings)
    for (subject, eeg), snr in product(enumerate(backgrounds), snrs):
        rng = np.random.default_rng([subject, 1000])
        noise = truth.scaled(eeg, response, snr).samples[0]
        onsets = eeg.onsets(rng, truth.N_TRIALS, INTERVAL_S)
        draws = [response.draw(rng, len(onsets)) for _ in range(count)]
        rows = [
            np.roll(noise, rng.integers(len(noise))) + response.trace(eeg, onsets, *each)
            for each in draws
        ]
        joined = Background(tuple(f"Run{n}" for n in range(count)), eeg.sfreq, np.array(rows))
        trials = truth.trials_of(truth.process(joined, onsets, settings)[0], "template")
        trials = trials[FIRST_SCORED:]
        peak_uv, peak_ms = clean.peaks(settings, trials[0].sfreq)
        for run, (sizes, delays_ms) in enumerate(draws):
            kept = [each for each in trials if np.isfinite(each.measures.latency_ms[:, run]).all()]
            numbers = [each.trial for each in kept]
            true = sizes[numbers] * peak_uv, delays_ms[numbers] + peak_ms
            estimates = measures_of(kept, run).transpose(2, 0, 1)
            parts = zip(estimates, true[0].T, true[1].T, strict=True)
            found[snr].append([astuple(score(*part)) for part in parts])
    means = {snr: [Figures(*part) for part in np.mean(each, axis=0)] for snr, each in found.items()}
    return {"template": means}


def fresh() -> None:
    """200 runs at SNR 0.2."""
    rows = []
    for mode in MODES:
        table = side_by_side(truth.PAPER, 40, (0.2,), mode=mode)
        r = values(table, "template", "latency_r")[0]
        cells = [cell(table, "template", figure) for figure in FIGURES]
        rows.append([f"`template`, {mode}", *cells, verdict(r >= 0.53), verdict(r >= 0.58)])
    print_table(["N100 at SNR 0.2", *FIGURES, "Latency r of 0.53", "Of 0.58"], rows)


def neighbours() -> None:
    """Two waves that vary independently, of which the P200 is the weaker."""
    for mode in MODES:
        rows = []
        for method, table in (
            ("template", side_by_side(truth.UNCOUPLED, 8, mode=mode)),
            ("spatial", measure(truth.eegmat(), truth.UNCOUPLED, "spatial", 1, mode=mode)),
        ):
            least = [min(values(table, method, figure, 1)) for figure in FIGURES[2:]]
            met = verdict(least[0] >= 0.85 and min(least[1:]) >= 0.9)
            for index, name in enumerate(("N100", "P200")):
                cells = [cell(table, method, figure, index) for figure in FIGURES]
                rows.append([f"`{method}`, {name}", *cells, met * index])
        print_table([f"Independent waves, {mode}", *FIGURES, "0.85 and 90 %"], rows)


def together() -> None:
    """What ``--template-together`` gains where waves vary together, and loses where they do not."""
    rows = []
    for name, response, index, on in (
        ("Varying together, N100", truth.PAPER, 0, False),
        ("The same, `--template-together`", truth.PAPER, 0, True),
        ("Independent, P200, `--template-together`", truth.UNCOUPLED, 1, True),
    ):
        table = side_by_side(response, 8, template_together=on)
        rows.append([name, *(cell(table, "template", figure, index) for figure in FIGURES)])
    print_table(["Waves", *FIGURES], rows)


def methods() -> None:
    table = measure(cz(), truth.PAPER, "wavelet,wiener,iica,template", seeds=2)
    figures = "amplitude_r", "latency_r", "slope", "amplitude_error_uv", "latency_error_ms"
    rows = [[f"`{name}`", *(cell(table, name, each) for each in figures)] for name in table]
    print_table(["N100 on Cz", *figures], rows)


def others() -> None:
    visual = truth.eeglab_visual()
    cases = [
        ("1 to 40 Hz", cz(), truth.PAPER, "template", {"band": (1, 40)}),
        ("Gaussian waves", cz(), truth.SMOOTH, "template", {}),
        ("Slow wave", cz(), truth.P300, "template", {}),
        ("Uncleaned EEG", [visual.only("Cz")], truth.SMOOTH, "template", {}),
        ("Uncleaned EEG", [visual], truth.SMOOTH, "spatial", {}),
    ]
    rows = []
    for name, backgrounds, response, method, changes in cases:
        seeds = (5 if method == "spatial" else 10) // len(backgrounds)
        table = measure(backgrounds, response, method, seeds, **changes)
        cells = [cell(table, method, figure) for figure in FIGURES]
        rows.append([f"{name}, {response.components[0].partition(':')[0]}", f"`{method}`", *cells])
    print_table(["Case", "Method", *FIGURES], rows)


def main() -> None:
    print(f"Each cell is SNR {SNRS[0]} / {SNRS[1]}, from accepted trial {FIRST_SCORED} on.\n")
    for section in (targets, fresh, neighbours, together, methods, others):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()


if __name__ == "__main__":
    main()
