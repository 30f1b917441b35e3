"""Each method's trials at the shown channel, and their sham control."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from rtstpe.analysis.loading import stored_trials
from rtstpe.arrays import Float64
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.slow_work import InlineLane, SlowWork, drive
from rtstpe.methods.registry import BUILT_IN, find_method
from rtstpe.model.repeatable import Repeatable
from rtstpe.model.results import Trial
from rtstpe.model.trial_set import TrialSet
from rtstpe.settings.learning import NO_QUESTIONS
from rtstpe.storage.stored_run import StoredRun

#: Condition -> method -> trials x samples.
Images = dict[str, dict[str, Float64]]


def stored_images(run: StoredRun, channel: int, conditions: Collection[str], sham: bool) -> Images:
    images: Images = {
        name: dict.fromkeys(run.methods, np.empty((0, run.layout.n_times))) for name in conditions
    }
    for method in run.sham_methods if sham else run.methods:
        trials = stored_trials(run, method, sham).only(
            0 if run.has_own_channels(method) else channel
        )
        for name in conditions:
            images[name][method] = trials.select(trials.conditions == name).rows(0)
    return images


def computed_shams(
    run: StoredRun, trials: TrialSet, channel: int, conditions: Collection[str]
) -> Images:
    """What the run would have saved with ``--sham``."""
    if run.settings.average == "own":
        trials = trials.select(np.isin(trials.conditions, list(conditions)))
    methods = [method for method in run.methods if find_method(method).is_available]
    # A built-in method that keeps the channels treats each on its own, so one is enough.
    by_channel = [name for name in methods if name in BUILT_IN and not run.has_own_channels(name)]
    shams = list(_shams(run, trials.only(channel), by_channel))
    if others := [name for name in methods if name not in by_channel]:
        shams += (sham for sham in _shams(run, trials, others) if sham.method in others)
    rows = defaultdict(list)
    for sham in shams:
        row = 0 if sham.method in by_channel or run.has_own_channels(sham.method) else channel
        if sham.channels[row] not in sham.bad:
            rows[sham.condition, sham.method].append(sham.data[row].copy())
    shape = -1, run.layout.n_times
    return {
        name: {method: np.reshape(rows[name, method], shape) for method in run.methods}
        for name in conditions
    }


def _shams(run: StoredRun, trials: TrialSet, methods: list[str]) -> Iterator[Trial]:
    settings = run.settings.replace(sham=True, methods=methods, rule=(), event={}, **NO_QUESTIONS)
    pipeline = TrialPipeline(trials.layout, settings)
    steps = pipeline.process_all(Repeatable(lambda: map(trials.epoch, range(len(trials)))))
    wanted = (step for step in steps if not isinstance(step, SlowWork) or step.epoch.sham)
    results = drive(wanted, pipeline, InlineLane())
    return (result for result in results if isinstance(result, Trial) and result.sham)
