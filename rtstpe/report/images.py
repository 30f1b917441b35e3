"""Each method's trials at the shown channel, and their sham control."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from rtstpe.analysis.loading import stored_trials
from rtstpe.analysis.trial_set import TrialSet
from rtstpe.arrays import Float64
from rtstpe.results import Trial
from rtstpe.storage.stored_run import StoredRun
from rtstpe.trials.condition import VIRTUAL_CHANNEL
from rtstpe.trials.pipeline import SlowWork, TrialPipeline

#: Condition -> method -> trials x samples.
Images = dict[str, dict[str, Float64]]


def stored_images(run: StoredRun, channel: int, conditions: Collection[str], sham: bool) -> Images:
    images: Images = {
        name: dict.fromkeys(run.methods, np.empty((0, run.layout.n_times))) for name in conditions
    }
    for method in run.sham_methods if sham else run.methods:
        trials = stored_trials(run, method, sham).only(0 if method == VIRTUAL_CHANNEL else channel)
        for name in conditions:
            images[name][method] = trials.select(trials.conditions == name).rows(0)
    return images


def computed_shams(
    run: StoredRun, trials: TrialSet, channel: int, conditions: Collection[str]
) -> Images:
    """What the run would have saved with ``--sham``."""
    if run.settings.average == "own":
        trials = trials.select(np.isin(trials.conditions, list(conditions)))
    by_channel = [method for method in run.methods if method != VIRTUAL_CHANNEL]
    shams = list(_shams(run, trials.only(channel), by_channel))
    if VIRTUAL_CHANNEL in run.methods:
        virtual = _shams(run, trials, [VIRTUAL_CHANNEL])
        shams += [sham for sham in virtual if sham.method == VIRTUAL_CHANNEL]
    rows = defaultdict(list)
    for sham in shams:
        if not sham.bad:
            rows[sham.condition, sham.method].append(sham.data[0])
    shape = -1, run.layout.n_times
    return {
        name: {method: np.reshape(rows[name, method], shape) for method in run.methods}
        for name in conditions
    }


def _shams(run: StoredRun, trials: TrialSet, methods: list[str]) -> Iterator[Trial]:
    settings = run.settings.replace(sham=True, methods=methods, rule=(), event={}, target=None)
    pipeline = TrialPipeline(trials.layout, settings)
    outcomes = {outcome.trial: outcome for outcome in run.outcomes}
    for number, data, good in zip(trials.numbers, trials.data, trials.good, strict=True):
        for step in pipeline.process(outcomes[number], data.copy(), good.copy()):
            wanted = isinstance(step, SlowWork) and step.subject.sham
            for result in (
                pipeline.complete(step) if isinstance(step, SlowWork) and wanted else [step]
            ):
                if isinstance(result, Trial) and result.sham:
                    yield result
