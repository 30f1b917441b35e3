"""Live iICA of one trial, beside the same passes on python-picard and on MNE's infomax."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
from picard import picard
from threadpoolctl import threadpool_limits

from benchmarks.denoising_quality import correlation, finish, layout_of
from benchmarks.harness import print_table, verdict
from benchmarks.paper_simulation import background, epoch_layout, simulate, subjects
from benchmarks.vector_code import describe
from rtstpe.arrays import Float32, Float64
from rtstpe.config.settings import Settings
from rtstpe.methods.iica.block_ica import BLOCK, MAX_STEPS, TOLERANCE
from rtstpe.methods.iica.job import HISTORY, IicaJob, clean_channels
from rtstpe.methods.iica.sliding import SlidingIica

CHANNELS = 64
#: MNE's infomax would take minutes on all of them.
MNE_CHANNELS = 4
REPEATS = 40
MUST, AIM = 500, 1500
SETTINGS = Settings()


def picard_sources(centred: Float64) -> Float64:
    with warnings.catch_warnings(action="ignore"):
        found = picard(centred, ortho=False, extended=True, tol=TOLERANCE, random_state=0)
    return np.asarray(found[2])


def mne_sources(centred: Float64) -> Float64:
    white = np.linalg.svd(centred, full_matrices=False)[2] * np.sqrt(centred.shape[1])
    unmixing = mne.preprocessing.infomax(white.T, extended=True, verbose="error")
    return np.asarray(unmixing @ white)


def peer_iica(
    ica: Callable[[Float64], Float64], trials: Float32, rng: np.random.Generator
) -> tuple[Float64, int]:
    """One channel's last trial cleaned by the earlier ones, and the passes that this took."""
    earlier, current = trials[:-1].astype(np.float64), trials[-1].astype(np.float64)
    window = epoch_layout().response_window
    average = earlier.mean(axis=0)[window]
    for turn in range(SETTINGS.iica_passes):
        if not current.any():  # Neither peer can whiten a block that has lost rank.
            return current, turn
        block = np.vstack([rng.choice(earlier, BLOCK - 1, replace=False), current])
        block -= block.mean(axis=1, keepdims=True)
        sources = ica(block)
        weights = np.linalg.solve(sources @ sources.T, sources @ block[-1])
        kept = np.abs(correlation(sources[:, window], average)) >= SETTINGS.iica_threshold
        current = (weights * kept) @ sources
    return current, SETTINGS.iica_passes


def simulate_cap(channels: int) -> tuple[Float32, Float32]:
    """Trials and their truth at SNR 0.2, on the scalp channels of one subject after another."""
    rng, files = np.random.default_rng(0), subjects()
    runs = [
        simulate(background(files[run % len(files)], None), 0.2, rng, n_trials=HISTORY + 1)
        for run in range(-(-channels // 19))
    ]
    trials = np.concatenate([run.trials for run in runs], axis=1)[:, :channels].copy()
    return trials, np.concatenate([run.truth for run in runs], axis=1)[:, :channels]


def planner(trials: Float32) -> Callable[[int], IicaJob]:
    """Makes jobs for the last trial, each with other draws."""
    method, good = SlidingIica(layout_of(trials), SETTINGS), np.ones(trials.shape[1], np.bool_)
    for trial in trials[:-1]:
        method.learn(trial, good)

    def plan(number: int) -> IicaJob:
        job = method.plan(trials[-1], good, number)
        assert job is not None
        return job

    finish(plan(0))
    return plan


def compare_with_peers() -> None:
    trials, truth = simulate_cap(CHANNELS)
    plan, rng = planner(trials), np.random.default_rng(0)
    jobs, seconds = [plan(number) for number in range(REPEATS)], []
    for job in jobs:
        start = time.thread_time()
        finish(job)
        seconds.append(time.thread_time() - start)
    ours = float(np.mean(seconds)) / CHANNELS
    our_r = np.mean([correlation(job.result(), truth[-1]) for job in jobs], axis=0)
    rows = [("rtstpe", CHANNELS, f"{1e3 * ours:.3f}", "1x", f"{our_r.mean():.2f}")]
    ratios = []
    for name, ica, count in (
        ("python-picard", picard_sources, CHANNELS),
        ("MNE's infomax, at its defaults", mne_sources, MNE_CHANNELS),
    ):
        start = time.thread_time()
        cleaned, passes = zip(
            *(peer_iica(ica, trials[:, c], rng) for c in range(count)), strict=True
        )
        theirs = (time.thread_time() - start) / sum(passes) * SETTINGS.iica_passes
        their_r = correlation(np.array(cleaned), truth[-1, :count]).mean()
        quality = f"{their_r:.2f} (rtstpe on these channels: {our_r[:count].mean():.2f})"
        ratios.append(theirs / ours)
        rows.append((name, count, f"{1e3 * theirs:.0f}", f"{ratios[-1]:,.0f}x", quality))
    header = ("Channels", "CPU ms for a channel", "Ratio", "r with the true trial")
    print_table((f"{SETTINGS.iica_passes} passes, one thread", *header), rows)
    print(
        f"Against Picard: must reach {MUST}x, {verdict(ratios[0] >= MUST)}; "
        f"aim {AIM:,}x, {verdict(ratios[0] >= AIM)}."
    )
    steps = np.array([job.steps for job in jobs])
    print(
        f"Of {steps.size:,} blocks, {np.mean(steps == MAX_STEPS):.3%} met the cap of {MAX_STEPS} "
        f"steps. They took {steps.mean():.1f} on average and {steps.max()} at most.\n"
    )


def time_whole_cap() -> None:
    plan = planner(simulate_cap(256)[0])
    rows = []
    for threads in (1, 2):
        seconds, cpu_start = [], time.process_time()
        with ThreadPoolExecutor(threads) as pool:
            for number in range(REPEATS):
                start = time.perf_counter()
                job = plan(number)
                list(pool.map(job.run, range(job.parts)))
                seconds.append(time.perf_counter() - start)
        cpu = (time.process_time() - cpu_start) / REPEATS
        times = (np.median(seconds), cpu, cpu / job.parts)
        rows.append((threads, *(f"{1e3 * each:.1f}" for each in times)))
    print_table(("Threads", "Median ms for 256 channels", "CPU ms", "CPU ms for a part"), rows)


def main() -> None:
    with threadpool_limits(1):
        compare_with_peers()
        time_whole_cap()
    print(describe(clean_channels))


if __name__ == "__main__":
    main()
