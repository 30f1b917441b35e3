"""What finding and correcting blinks adds to a trial's cleaning, at 256 channels.

Times are the thread's CPU time. Learning is left out, as it is done between chunks.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import blinks_scenes as scenes
from benchmarks.blinks_methods import run
from benchmarks.harness import print_table, verdict
from rtstpe import Settings
from rtstpe.cleaning.eye_steps import CorrectEyes, FindBlinks
from rtstpe.cleaning.eyes.history import EyeHistory
from rtstpe.run.warm_up import warm_up


def timed(owner, name):
    """Replace a method by one that notes its milliseconds."""
    method, times = getattr(owner, name), []

    def noting(*arguments):
        start = time.thread_time()
        result = method(*arguments)
        times.append(1000 * (time.thread_time() - start))
        return result

    setattr(owner, name, noting)
    return times


def main():
    warm_up(Settings(methods=(), blinks="correct"), print)
    scene = scenes.with_eyes(scenes.simulated(0, 120, "&channels=256"), 0)
    finding, correcting = timed(FindBlinks, "apply"), timed(CorrectEyes, "apply")
    catching_up = timed(EyeHistory, "catch_up")
    with threadpool_limits(1):
        _, outcomes = run(scene, scene.data, chunk_s=1 / 32, blinks="correct", reject="auto")
    later = np.arange(len(outcomes)) >= 15
    blink = np.array([bool(each.blink) for each in outcomes])
    both = np.add(finding, correcting)
    print_table(
        ["Median, ms", "Finding", "Finding and correcting"],
        (
            [name, f"{np.median(np.array(finding)[rows]):.3f}", f"{np.median(both[rows]):.3f}"]
            for name, rows in (("With a blink", later & blink), ("Without", later & ~blink))
        ),
    )
    seconds = len(scene.truth) / scene.info.sfreq
    print(f"At most 0.5 ms with a blink: {verdict(np.median(both[later & blink]) <= 0.5)}")
    print(f"Learning takes {sum(catching_up) / seconds:.1f} ms of each second.")


if __name__ == "__main__":
    main()
