"""How well the early estimates follow a known truth, and how often a confident decision is wrong.

python -m benchmarks.early [SECTION ...]

The sections are targets, neighbours, others and confidence. With none named, all are run.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.early_ceiling import EarlyCeiling
from benchmarks.harness import print_table, verdict
from benchmarks.single_trial_accuracy import (
    FIGURES,
    FIRST_SCORED,
    INTERVAL_S,
    SNRS,
    Figures,
    Table,
    cell,
    cz,
    score,
    values,
)
from benchmarks.single_trial_accuracy_ceiling import CleanResponses
from benchmarks.single_trial_accuracy_truth import Background, Response
from rtstpe.arrays import Float64, Ints
from rtstpe.config.settings import Settings
from rtstpe.model.results import Decision, EarlyEstimate, Result, Trial

TIMES = (0.15, 0.2, 0.25)
FINAL = "final"
#: Time -> the least amplitude r and latency r, at each SNR.
MUSTS = {0.15: ((0.50, 0.80), (0.43, 0.75)), 0.2: ((0.62, 0.87), (0.48, 0.78))}
_FIELDS = "amplitude_uv", "latency_ms", "amplitude_se_uv", "latency_se_ms"


@dataclass(frozen=True)
class Runs:
    """For speed, the runs of `template` are the channels of one recording."""

    eeg: Background
    onsets: Ints
    #: Of each run, (n_runs, n_trials, n_components).
    sizes: Float64
    delays_ms: Float64

    @classmethod
    def of(
        cls, eeg: Background, response: Response, snr: float, seed: int, count: int, every_s: float
    ) -> "Runs":
        """Each starts at its own place in the background. Several channels make a single run."""
        rng, noise = np.random.default_rng([seed, 2000]), truth.scaled(eeg, response, snr).samples
        onsets = eeg.onsets(rng, truth.N_TRIALS, every_s)
        draws = [response.draw(rng, len(onsets)) for _ in range(count if len(noise) == 1 else 1)]
        traces = np.array([response.trace(eeg, onsets, *each) for each in draws])
        if len(noise) > 1:
            joined = replace(eeg, samples=noise + truth.fronto_central(eeg.names)[:, None] * traces)
        else:
            rows = [np.roll(noise[0], rng.integers(noise.size)) + trace for trace in traces]
            joined = Background(tuple(f"Run{n}" for n in range(count)), eeg.sfreq, np.array(rows))
        return cls(joined, onsets, *np.swapaxes(draws, 0, 1))


def estimates(results: list[Result], method: str) -> dict[str, Float64]:
    """By time: fields x trials x components x runs, from the first scored trial on."""
    found = defaultdict(list)
    for each in results:
        if isinstance(each, Trial | EarlyEstimate) and each.method == method:
            name = FINAL if isinstance(each, Trial) else label(each.at_s)
            if each.trial >= FIRST_SCORED:
                found[name].append([getattr(each.measures, field) for field in _FIELDS])
    return {name: np.swapaxes(rows, 0, 1).astype(np.float64) for name, rows in found.items()}


def label(at_s: float) -> str:
    return f"{1000 * at_s:g} ms"


def scored(found: Float64, amplitude_uv: Float64, latency_ms: Float64) -> list[float]:
    """One run's figures, and the share of its trials that have a value."""
    has = np.isfinite(found[0])
    if has.sum() < 20:
        return [np.nan] * 7 + [has.mean()]
    return [*astuple(score(found[:, has], amplitude_uv[has], latency_ms[has])), has.mean()]


def measure(
    backgrounds: list[Background],
    response: Response,
    count: int,
    *,
    ceiling: bool = False,
    every_s: float = INTERVAL_S,
    crossed: bool = False,
    **changes: object,
) -> Table:
    """By time and SNR. No trial is rejected, so that all times have the same trials.

    With ``crossed``, each of two components is scored against the other's truth.
    """
    method = "template" if len(backgrounds[0].names) == 1 else "spatial"
    settings = Settings(methods=method, component=response.components, tmax=response.tmax)
    settings = settings.replace(**{"early": TIMES, "reject": "off", "blinks": "keep"} | changes)
    clean, rows = CleanResponses(backgrounds[0], response, settings), defaultdict(list)
    for seed, eeg in enumerate(backgrounds):
        for snr in SNRS:
            runs = Runs.of(eeg, response, snr, seed, count, every_s)
            results, _ = truth.process(runs.eeg, runs.onsets, settings)
            peak_uv, peak_ms = clean.peaks(settings, truth.trials_of(results, method)[0].sfreq)
            found = estimates(results, method)
            for at_s in settings.early if ceiling else ():
                best = EarlyCeiling(truth.scaled(eeg, response, snr), response, settings, at_s)
                size, delay = best.of_runs(runs.eeg, runs.onsets[FIRST_SCORED:], response)
                none = np.full_like(size, np.nan)
                found[f"Ceiling at {label(at_s)}"] = np.moveaxis(
                    [size * peak_uv, delay + peak_ms, none, none], 1, -1
                )
            true = (
                runs.sizes[:, FIRST_SCORED:] * peak_uv,
                runs.delays_ms[:, FIRST_SCORED:] + peak_ms,
            )
            true = (true[0][..., ::-1], true[1][..., ::-1]) if crossed else true
            for name, fields in found.items():
                for run in range(len(runs.sizes)):
                    parts = zip(
                        fields[..., run].transpose(2, 0, 1),
                        true[0][run].T,
                        true[1][run].T,
                        strict=True,
                    )
                    rows[name, snr].append([scored(*part) for part in parts])
    table: Table = defaultdict(dict)
    for (name, snr), figures in rows.items():
        means = np.ma.masked_invalid(figures).mean(axis=0).filled(np.nan)
        table[name][snr] = [Figures(*part[:-1]) for part in means]
        if (share := means[0, -1]) < 0.99:
            print(f"{name}, SNR {snr}: the first component has a value in {share:.0%} of trials.")
    return table


def rows_of(table: Table, name: str, component: int = 0) -> Iterator[list[str]]:
    for time in table:
        if np.isfinite(values(table, time, "slope", component)).any():
            yield [name, time, *(cell(table, time, each, component) for each in FIGURES)]


def targets() -> None:
    apart = measure(cz(), truth.PAPER, 20, ceiling=True)
    together = measure(cz(), truth.PAPER, 20, template_together=True)
    rows = [*rows_of(apart, "`template`"), *rows_of(together, "`--template-together`")]
    print_table(["N100", "Signal up to", *FIGURES], rows)
    rows = []
    for name, table in (("`template`", apart), ("`--template-together`", together)):
        for at_s, musts in MUSTS.items():
            reached = [values(table, label(at_s), figure) for figure in FIGURES]
            limits = [*((must, 1) for must in musts), (0.85, 1.15), (0.9, 0.98), (0.9, 0.98)]
            met = ((low <= r) & (r <= high) for r, (low, high) in zip(reached, limits, strict=True))
            rows.append([name, label(at_s), *(" / ".join(map(verdict, each)) for each in met)])
    print_table(["Targets", "Signal up to", *FIGURES], rows)


def neighbours() -> None:
    """Two waves that vary independently."""
    rows, shares = [], []
    for name, changes in (("", {}), (", `--template-together`", {"template_together": True})):
        table = measure(cz(), truth.UNCOUPLED, 12, **changes)
        rows += [*rows_of(table, f"N100{name}"), *rows_of(table, f"P200{name}", 1)]
        leaks = measure(cz(), truth.UNCOUPLED, 12, crossed=True, **changes)
        shares += [[f"N100{name}", time, cell(leaks, time, "slope")] for time in leaks]
    print_table(["Independent waves", "Signal up to", *FIGURES], rows)
    print_table(["Independent waves", "Signal up to", "Change for 1 uV more P200"], shares)


def others() -> None:
    visual, fast = truth.eeglab_visual(), {"every_s": 1 / 3, "early": (0.15, 0.2)}
    cases = [
        ("`spatial`", truth.eegmat(), truth.PAPER, {}),
        ("Three stimuli a second", cz(), replace(truth.PAPER, tmax=0.3), fast),
        ("1 to 40 Hz", cz(), truth.PAPER, {"band": (1, 40)}),
        ("0.1 to 30 Hz, P300", cz(), truth.P300, {"band": (0.1, 30), "early": (0.4, 0.5)}),
        ("Uncleaned EEG", [visual.only("Cz")] * 3, truth.SMOOTH, {}),
    ]
    rows = [row for name, *case, more in cases for row in rows_of(measure(*case, 6, **more), name)]
    print_table(["Case", "Signal up to", *FIGURES], rows)


def confidence() -> None:
    """A rule on each run. In the null, every trial's true amplitude is the threshold itself."""
    rows, times, count = [], (0.15, 0.17, 0.2), 8
    base = Settings(methods="template", early=times, reject="off")
    peak_uv = CleanResponses(cz()[0], truth.PAPER, base).peaks(base, 250.0)[0][0]
    rule = {"component": "N100", "when": "below", "threshold": 0.75 * peak_uv}
    levels = (0.8, 0.9, 0.95, 0.99)
    rules = [
        rule | {"name": f"{run} {level}", "channel": f"Run{run}", "confidence": level}
        for run in range(count)
        for level in levels
    ]
    for name, response in (("Sizes vary", truth.PAPER), ("Null", _Constant(**vars(truth.PAPER)))):
        for snr in SNRS:
            made = defaultdict(list)
            for seed, eeg in enumerate(cz()):
                runs = Runs.of(eeg, response, snr, seed, count, INTERVAL_S)
                for each in truth.process(runs.eeg, runs.onsets, base.replace(rule=rules))[0]:
                    if (
                        isinstance(each, Decision)
                        and each.confidence
                        and each.trial >= FIRST_SCORED
                    ):
                        run, level = each.rule.split()
                        larger = runs.sizes[int(run), each.trial, 0] > 0.75
                        made[float(level)].append((each.at_s, each.confidence, each.fired, larger))
            for level, decisions in made.items():
                at_s, stated, fired, larger = np.array(decisions).T
                sure, first = stated >= level, at_s == times[0]
                shares = first.mean(), sure.mean(), (sure & (fired != larger)).mean()
                right = "" if name == "Null" else f"{(fired == larger)[sure].mean():.1%}"
                rows.append([name, snr, level, *(f"{each:.1%}" for each in shares), right])
    header = "Made at 150 ms", "Made with the confidence", "Confident and wrong", "Right, of those"
    print_table(["Truth", "SNR", "Confidence", *header], rows)


class _Constant(Response):
    def draw(self, rng: np.random.Generator, count: int) -> tuple[Float64, Float64]:
        sizes, delays_ms = super().draw(rng, count)
        return np.full_like(sizes, 0.75), delays_ms


def main() -> None:
    print(f"Each cell is SNR {SNRS[0]} / {SNRS[1]}, from trial {FIRST_SCORED} on.\n")
    for section in (targets, neighbours, others, confidence):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()


if __name__ == "__main__":
    main()
