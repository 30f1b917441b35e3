"""How near each denoiser comes to the true single trial, in Iyer and Zouridakis's simulation."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table, verdict
from benchmarks.paper_simulation import Simulation, background, epoch_layout, simulate, subjects
from rtstpe.arrays import Float32, Float64
from rtstpe.config.settings import Settings
from rtstpe.methods.iica.batch import batch_iica
from rtstpe.methods.iica.sliding import SlidingIica
from rtstpe.methods.protocol import Job, Method
from rtstpe.methods.wavelet.denoiser import WaveletDenoiser, batch_wavelet
from rtstpe.methods.wiener.filter import WienerFilter
from rtstpe.model.layout import EpochLayout

SNRS = (0.2, 1.0)
SEEDS = 8
N_TRIALS = 200
SCORED = slice(40, None)
ALIGNED = "`iica`, aligned", "`iica`, aligned, `--mode batch`"
TARGETS = {"`wavelet`": (0.50, 0.73), "`iica`": (0.78, 0.90)} | dict.fromkeys(ALIGNED, (0.85, 0.96))
LEAST_ALIGNED_LATENCY_R = 0.25, 0.78
#: What iICA leaves in trials with no response, over what it leaves in those with one.
LARGEST_EMPTY_SIZE = 0.5
WINDOWS = ("d4:50:250", "d5:50:250", "a:50:250")


def layout_of(trials: Float32) -> EpochLayout:
    return epoch_layout(tuple(f"E{index}" for index in range(trials.shape[1])))


def finish(job: Job) -> Float32:
    for part in range(job.parts):
        job.run(part)
    return job.result()


def live(
    kind: Callable[[EpochLayout, Settings], Method | SlidingIica],
    trials: Float32,
    settings: Settings,
) -> Float32:
    """Each trial as a live run would denoise it, from the earlier ones alone."""
    method, good = kind(layout_of(trials), settings), np.ones(trials.shape[1], np.bool_)
    denoised = trials.copy()
    for number, trial in enumerate(trials):
        if not isinstance(method, SlidingIica):
            denoised[number] = method.apply(trial, good).data
        elif job := method.plan(trial, good, number):
            denoised[number] = finish(job)
        method.learn(trial, good)
    return denoised


def left_out(trials: Float32, settings: Settings) -> Float32:
    """Each trial's iICA as with --mode batch, from all the others."""
    method, good = SlidingIica(layout_of(trials), settings), np.ones(trials.shape[1], np.bool_)
    method.fit([(trial, good) for trial in trials])
    jobs = (method.plan_left_out(trial, good, number) for number, trial in enumerate(trials))
    return np.array([finish(job) for job in jobs if job])


METHODS: dict[str, Callable[[Float32], Float32]] = {
    "Filtered trial": lambda x: x,
    "`wavelet`": lambda x: live(WaveletDenoiser, x, Settings()),
    "`wavelet`, `nzt`": lambda x: live(WaveletDenoiser, x, Settings(wavelet_rule="nzt")),
    "`wavelet`, `windows`": lambda x: live(
        WaveletDenoiser, x, Settings(wavelet_rule="windows", wavelet_window=WINDOWS)
    ),
    "`wavelet`, all at once": lambda x: batch_wavelet(x, layout_of(x), Settings()),
    "`wiener`": lambda x: live(WienerFilter, x, Settings()),
    "`iica`": lambda x: live(SlidingIica, x, Settings()),
    "`iica`, all at once": lambda x: batch_iica(x, layout_of(x), Settings()).data,
    "`iica`, `--mode batch`": lambda x: left_out(x, Settings()),
    "`iica`, aligned": lambda x: live(SlidingIica, x, Settings(iica_align=True)),
    "`iica`, aligned, all at once": lambda x: (
        batch_iica(x, layout_of(x), Settings(iica_align=True)).data
    ),
    "`iica`, aligned, `--mode batch`": lambda x: left_out(x, Settings(iica_align=True)),
    "The average, for every trial": lambda x: np.broadcast_to(x.mean(axis=0), x.shape),
}


def simulate_runs(files: Sequence[Path], snr: float, seeds: int, amplitudes: str) -> Simulation:
    """A run at Cz for each subject and seed, side by side as channels (in every field).

    Amplitudes are "equal", "none", or "varied": 0.5 to 1.5, and zero in a quarter of the trials.
    """
    runs = []
    for subject, path in enumerate(files):
        for seed in range(seeds):
            rng = np.random.default_rng([subject, seed])
            sizes = np.full(N_TRIALS, float(amplitudes != "none"))
            if amplitudes == "varied":
                sizes = rng.uniform(0.5, 1.5, N_TRIALS) * (rng.random(N_TRIALS) > 0.25)
            runs.append(simulate(background(path), snr, rng, amplitudes=sizes))
    return Simulation(
        *(np.column_stack([getattr(run, field.name) for run in runs]) for field in fields(runs[0]))
    )


def correlation(first: np.ndarray, second: np.ndarray) -> Float64:
    """Pearson's r along the last axis; 0 where one is flat."""
    first, second = (x - x.mean(axis=-1, keepdims=True, dtype=float) for x in (first, second))
    norms = np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1)
    return np.sum(first * second, axis=-1) / np.maximum(norms, 1e-9)


def rms(signals: np.ndarray) -> Float64:
    return np.sqrt(np.mean(np.square(signals), axis=-1))


def fidelity(denoised: Float32, runs: Simulation) -> tuple[float, float, float]:
    """r with the true trial, the RMS error, and the slope of the denoised trial on the true one."""
    denoised, truth = denoised[SCORED], runs.truth[SCORED]
    gain = np.vdot(denoised, truth) / np.vdot(truth, truth)
    return correlation(denoised, truth).mean(), rms(denoised - truth).mean(), gain


def tracking(denoised: Float32, runs: Simulation) -> tuple[float, float, float]:
    """r of the N100-P200 amplitude, r of the N100's latency, and the size of empty trials."""
    layout = epoch_layout()
    denoised, amplitudes = denoised[SCORED], runs.amplitudes[SCORED]
    n100, p200 = denoised[..., layout.window(50, 150)], denoised[..., layout.window(150, 250)]
    amplitude_r = correlation((p200.max(axis=-1) - n100.min(axis=-1)).T, amplitudes.T).mean()
    present = amplitudes > 0
    latency_r = [
        correlation(found[has], true[has])
        for found, true, has in zip(
            n100.argmin(axis=-1).T, runs.delays_ms[SCORED].T, present.T, strict=True
        )
    ]
    size = rms(denoised[..., layout.response_window])
    return amplitude_r, float(np.mean(latency_r)), size[~present].mean() / size[present].mean()


def papers_scores(denoised: Float32, trials: Float32) -> tuple[float, float]:
    """r_mean and NRF, each set of trials against its own average."""
    denoised, trials = denoised[SCORED], trials[SCORED]
    before, after = (
        rms(x - x.mean(axis=0)).mean(axis=0) / rms(x.mean(axis=0)) for x in (trials, denoised)
    )
    return correlation(denoised, denoised.mean(axis=0)).mean(), float(np.median(before / after))


def main() -> None:
    files = subjects()
    equal = [simulate_runs(files, snr, SEEDS, "equal") for snr in SNRS]
    varied = [simulate_runs(files, snr, SEEDS, "varied") for snr in SNRS]
    scores = {
        name: np.array(
            [
                fidelity(method(plain.trials), plain) + tracking(method(mixed.trials), mixed)
                for plain, mixed in zip(equal, varied, strict=True)
            ]
        ).T
        for name, method in METHODS.items()
    }

    def pair(values: Sequence[float]) -> str:
        return " / ".join(f"{value:.2f}" for value in values)

    print(f"{len(files)} subjects x {SEEDS} seeds; each cell is SNR 0.2 / 1.0.\n")
    header = ("r with the true trial", "RMS error, uV", "Gain", "Amplitude r", "Latency r")
    print_table(
        ("Estimate", *header, "Empty trials"),
        ((name, *map(pair, columns)) for name, columns in scores.items()),
    )

    noise = simulate_runs(files, SNRS[0], SEEDS, "none").trials
    rows = []
    for name in ("Filtered trial", "`wavelet`", "`wiener`", "`iica`", "`iica`, all at once"):
        denoised = METHODS[name](noise)
        figures = (*papers_scores(denoised, noise), rms(denoised[SCORED]).mean())
        rows.append((name, *(f"{figure:.2f}" for figure in figures)))
    print_table(("With no response at all", "r_mean", "NRF", "RMS, uV"), rows)

    checks = [
        (f"{name}: r", pair(scores[name][0]), pair(least), verdict(all(scores[name][0] >= least)))
        for name, least in TARGETS.items()
    ]
    empty = scores["`iica`"][-1]
    reached = verdict(all(empty <= LARGEST_EMPTY_SIZE))
    checks.append(("`iica`: empty trials", pair(empty), f"at most {LARGEST_EMPTY_SIZE}", reached))
    for name in ALIGNED:
        latency_r, least = scores[name][4], LEAST_ALIGNED_LATENCY_R
        reached = verdict(all(latency_r >= least))
        checks.append((f"{name}: latency r", pair(latency_r), pair(least), reached))
    print_table(("Target", "Measured", "Must reach", "Verdict"), checks)


if __name__ == "__main__":
    main()
