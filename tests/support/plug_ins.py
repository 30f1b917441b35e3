"""Methods of a lab's own, sound and faulty, and a way to install them for child processes."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import rtstpe

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "median_plug_in"
_SITE = Path(rtstpe.__file__).parents[1]


def installed(folder, **entry_points):
    """The environment of a process that has the example plug-in, and these of this module."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    entries = project["entry-points"]["rtstpe.methods"] | {
        name: target if ":" in target else f"{__name__}:{target}"
        for name, target in entry_points.items()
    }
    (package := folder / "site" / "lab-1.dist-info").mkdir(parents=True)
    (package / "METADATA").write_text("Name: lab\nVersion: 1\n")
    lines = "".join(f"{name} = {target}\n" for name, target in entries.items())
    (package / "entry_points.txt").write_text(f"[rtstpe.methods]\n{lines}")
    # An installed wheel must come before the checkout, in which rtstpe lacks its subpackages.
    paths = os.pathsep.join(map(str, (package.parent, EXAMPLE, _SITE, ROOT)))
    return {**os.environ, "PYTHONPATH": paths}


class Unchanged:
    def __init__(self, layout, options):
        self.seen = 0

    def apply(self, trial, good):
        return rtstpe.Estimate(trial)

    def learn(self, trial, good):
        self.seen += 1


class Vandal(Unchanged):
    """Overwrites its input, and raises in its sixth trial."""

    def apply(self, trial, good):
        trial[:], good[:] = 1 / (5 - self.seen), False
        return rtstpe.Estimate(trial)


class GivesNan(Unchanged):
    def apply(self, trial, good):
        return rtstpe.Estimate(trial * np.nan)


@dataclass
class _Sides:
    trial: np.ndarray
    good: np.ndarray
    fails: bool
    parts = 2

    def run(self, part):
        if self.fails:
            raise OSError("no licence")

    def result(self):
        mean = self.trial[self.good].mean(axis=0)
        return np.array([mean, -mean])


class SlowSides(Unchanged):
    fails_from = np.inf

    def plan(self, trial, good, number):
        return _Sides(trial, good, self.seen >= self.fails_from) if self.seen else None


class SlowFailure(SlowSides):
    fails_from = 3


class Newest:
    """An early estimator that gives the newest sample for every measure."""

    def __init__(self, estimator, layout, options, lengths):
        self.estimator, self.count = estimator, len(layout.components)

    def apply(self, samples, good):
        values = np.tile(np.where(good, samples[:, -1], np.nan), (self.count, 1))
        return rtstpe.Measures(values, values, mean_uv=values) if self.estimator.seen else None

    def learn(self, trial, good): ...


def method(build, name="mine", **more):
    return rtstpe.Method(name=name, build=build, sentence="a lab's own method", **more)


_SLOW = {"lane": "slow", "channels": ("plus", "minus")}
VANDAL = method(Vandal, "vandal")
NEWEST = method(Unchanged, "newest", early=Newest)
NAN = method(GivesNan, "nan")
SIDES = method(SlowSides, "sides", metrics=("seen",), **_SLOW)
STALLS = method(SlowFailure, "stalls", **_SLOW)
UNBUILT = method(lambda layout, options: 1 / 0, "unbuilt")
