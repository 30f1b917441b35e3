"""Live contrasts on real EEG: how often a null one is decided, and how soon a true one is.

python -m benchmarks.contrasts
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import signal, stats

from benchmarks import single_trial_accuracy_truth as truth
from benchmarks.harness import print_table, verdict
from rtstpe.arrays import Float64, Ints
from rtstpe.model.averages import Contrast
from rtstpe.model.component import Component
from rtstpe.model.layout import EpochLayout
from rtstpe.statistics.contrast import RunningContrast
from rtstpe.statistics.totals import with_means

RUNS, POWER_RUNS, MOST_TRIALS = 300, 120, 400
COMPONENT = Component.model_validate("MMN:neg:125:225")
#: Gives each trial's side: 0 for A, and 1 for B.
Order = Callable[[np.random.Generator, int], Ints]


def at_random(share: float) -> Order:
    return lambda rng, count: (rng.random(count) >= share).astype(np.int64)


def in_blocks(length: int) -> Order:
    return lambda rng, count: np.arange(count) // length % 2


@dataclass(frozen=True)
class Design:
    name: str
    interval_s: float
    order: Order
    #: None for all channels.
    site: str | None = "Cz"
    jitter: float = 0.0
    band: tuple[float, float] = (0.1, 30.0)
    #: How much larger the noise of A is than that of B.
    noise_ratio: float = 1.0


ODDBALL = Design("20 % at random, every 0.9 s ± 10 %", 0.9, at_random(0.2), jitter=0.1)
NULL_DESIGNS = [
    ODDBALL,
    replace(ODDBALL, name="The same, on all channels", site=None),
    replace(ODDBALL, name="The same at Cz, the rare trials twice as noisy", noise_ratio=2),
    Design("20 % at random, every 0.5 s", 0.5, at_random(0.2)),
    Design("17 % at random, every 0.176 s, all channels", 0.176, at_random(1 / 6), None),
    Design("Blocks of 20, every 0.1 s", 0.1, in_blocks(20)),
    Design("Alternating, every 0.25 s, at O2 (alpha)", 0.25, in_blocks(1), "O2", band=(1, 20)),
    Design("One term, every 0.9 s ± 10 %", 0.9, at_random(1), jitter=0.1),
    Design("One term, every 0.1 s, at O2 (alpha)", 0.1, at_random(1), "O2", band=(1, 20)),
]


@cache
def backgrounds(band: tuple[float, float]) -> list[truth.Background]:
    """Filtered with zero phase, and thinned to about 128 Hz."""
    filtered = []
    for eeg in (*truth.eegmat(), truth.eeglab_visual()):
        sections = signal.butter(2, band, "bandpass", fs=eeg.sfreq, output="sos")
        samples = signal.sosfiltfilt(sections, eeg.samples, padlen=round(20 * eeg.sfreq))
        step = round(eeg.sfreq / 128)
        filtered.append(truth.Background(eeg.names, eeg.sfreq / step, samples[:, ::step]))
    return filtered


def runs(design: Design, count: int, effect: float) -> Iterator[tuple[float, bool, bool]]:
    """The trials until the contrast was decided, and whether a t-test ever was, or at the end.

    ``effect`` is in standard deviations of a trial's mean amplitude.
    """
    for run in range(count):
        rng, eeg = np.random.default_rng(run), backgrounds(design.band)[run % 6]
        eeg = eeg.only(design.site) if design.site else eeg
        offsets = np.arange(-round(0.2 * eeg.sfreq), round(0.8 * eeg.sfreq))
        layout = EpochLayout(
            eeg.names, eeg.sfreq, offsets[0] / eeg.sfreq, len(offsets), (COMPONENT,)
        )
        length_s = eeg.samples.shape[1] / eeg.sfreq - 4
        gaps = design.interval_s * (1 + design.jitter * rng.uniform(-1, 1, MOST_TRIALS))
        times = np.cumsum(gaps)[np.cumsum(gaps) < length_s - 2]
        times += 2 + rng.uniform(0, length_s - times[-1])
        epochs = eeg.samples[:, np.round(times * eeg.sfreq).astype(int)[:, None] + offsets]
        epochs = (epochs - epochs[..., offsets <= 0].mean(axis=2, keepdims=True)).swapaxes(0, 1)
        sides, kept = design.order(rng, len(times)), np.abs(epochs).max(axis=(1, 2)) < 150
        epochs, sides, times = epochs[kept], sides[kept], times[kept]
        window = layout.window(COMPONENT.from_ms, COMPONENT.to_ms)
        epochs[sides == 0] *= design.noise_ratio
        epochs[sides == 0, :, window] -= effect * epochs[..., window].mean(axis=2).std()

        contrast = Contrast("A - B", "A - B", ("0",), ("1",) * bool(sides.any()))
        running = RunningContrast(contrast, layout, 0 if design.site else None, None)
        good = np.ones(len(eeg.names), np.bool_)
        for epoch, side, time in zip(epochs.astype(np.float32), sides, times, strict=True):
            running.add(str(side), with_means(epoch, layout), good, time)
            if running.decided:
                break
        significant = _watched_t_test(epochs[..., window].mean(axis=2), sides)
        after = running.decided["trials"] if running.decided else np.inf
        yield after, significant.any(), significant[-1].any()


def _watched_t_test(means: Float64, sides: Ints) -> Float64:
    """Whether Welch's test is significant after each trial, at each channel, from 10 a side on."""
    member = (sides == np.unique(sides)[:, None])[..., None]
    n, total, squares = (np.cumsum(member * means**power, axis=1) for power in range(3))
    with np.errstate(all="ignore"):
        parts = (squares - total**2 / n) / (n - 1) / n
        t = np.subtract.reduce(total / n) / np.sqrt(parts.sum(axis=0))
        dof = parts.sum(axis=0) ** 2 / (parts**2 / (n - 1)).sum(axis=0)
    significant: Float64 = (n.min(axis=0) >= 10) & (2 * stats.t.sf(np.abs(t), dof) < 0.05)
    return significant


def _percent(hits: Float64) -> str:
    return f"{100 * np.mean(hits):.1f} %"


def main() -> None:
    print(f"Null runs that find a difference, of {RUNS}\n")
    rows = []
    for design in NULL_DESIGNS:
        after, watched, last = np.transpose(list(runs(design, RUNS, 0)))
        shares = map(_percent, (np.isfinite(after), watched, last))
        rows.append([design.name, *shares, verdict(np.isfinite(after).mean() <= 0.05)])
    print_table(["Design", "Decided", "t-test, watched", "t-test, once", "At most 5 %"], rows)

    print(f"Power in {POWER_RUNS} runs of about 350 trials, half of them A, every 0.5 s\n")
    rows = []
    design = Design("", 0.5, at_random(0.5))
    for effect in (0.3, 0.5, 0.8):
        after, _, last = np.transpose(list(runs(design, POWER_RUNS, effect)))
        median = f"{np.median(after):.0f}" if np.isfinite(np.median(after)) else "-"
        rows.append([effect, _percent(after < np.inf), median, _percent(last)])
    print_table(["Effect, in SD of a trial", "Decided", "Median trials", "t-test, once"], rows)


if __name__ == "__main__":
    main()
