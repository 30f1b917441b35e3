"""Runs benchmarks, each in a process of its own: python -m benchmarks [GROUP or NAME ...]"""

import subprocess
import sys

from benchmarks.harness import ROOT

GROUPS = {
    "speed": ["iica_kernel", "wavelet_kernel", "throughput", "latency", "blinks_delay", "start_up"],
    "endurance": ["replay_scaling", "study", "monitor", "soak"],
    "accuracy": [
        "filter_edge",
        "high_pass",
        "denoising_quality",
        "single_trial_accuracy",
        "early",
        "conditions",
        "contrasts",
        "blinks",
        "blinks_real",
        "blinks_paradigms",
        "spatial_patterns",
        "paradigms",
        "detection",
        "trend",
        "target_score",
        "reproduction",
    ],
}


def main() -> None:
    names = [name for word in sys.argv[1:] or ["speed"] for name in GROUPS.get(word, [word])]
    known = [name for group in GROUPS.values() for name in group]
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark is named {min(unknown)}. Use {', '.join([*GROUPS, *known])}.")
    failed = []
    for name in names:
        print(f"## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], cwd=ROOT).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
