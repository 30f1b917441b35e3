"""How a rule judges one value: its limit, its confidence, k of n, and the refractory time."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rtstpe.model.results import EarlyEstimate, Trial
from rtstpe.settings.rule import Rule

_MIN_HISTORY = 10
#: A rule's measure -> the fields of `Measures` that hold it and its standard error.
_FIELDS = {
    "amplitude": ("amplitude_uv", "amplitude_se_uv"),
    "latency": ("latency_ms", "latency_se_ms"),
    "mean": ("mean_uv", None),
}


class Reading(NamedTuple):
    """NaN where there is none."""

    value: float
    error: float

    def confidence(self, limit: float) -> float | None:
        """The probability that the truth lies on the value's side of the limit.

        It is Phi(|value - limit| / error): the errors are Gaussian, and no value is presumed.
        """
        if not self.error > 0:
            return None
        return 0.5 * math.erfc(-abs(self.value - limit) / (self.error * math.sqrt(2)))


def reading(rule: Rule, trial: Trial | EarlyEstimate, row: int) -> Reading:
    measures, at = trial.measures, (trial.components.index(rule.component), row)
    # A flag says that there is no peak, and a mean needs none.
    if rule.measure != "mean" and measures.flag is not None and measures.flag[at]:
        return Reading(math.nan, math.nan)
    arrays = (getattr(measures, name) if name else None for name in _FIELDS[rule.measure])
    return Reading(*(math.nan if each is None else float(each[at]) for each in arrays))


class History:
    """The values and threshold crossings of the trials that a rule judged before its deadline."""

    def __init__(self, rule: Rule) -> None:
        self.values: deque[float] = deque(maxlen=rule.history)
        self._hits: deque[bool] = deque(maxlen=rule.n)
        self._fired_at_s = -math.inf

    def limit(self, rule: Rule) -> float | None:
        """The fixed threshold, or a percentile or mean + z * SD of the history; None if short."""
        if rule.threshold is not None:
            return rule.threshold
        if len(self.values) < min(_MIN_HISTORY, rule.history):
            return None
        if rule.percentile is not None:
            return float(np.percentile(self.values, rule.percentile))
        return float(np.mean(self.values) + (rule.z or 0.0) * np.std(self.values, ddof=1))

    def judge(self, rule: Rule, value: float, limit: float, onset_s: float) -> tuple[bool, bool]:
        """Count this trial. Returns whether it is refractory, and whether it fires."""
        self._hits.append(value > limit if rule.when == "above" else value < limit)
        # A trial that has waited longer is judged after the next one.
        refractory = round(abs(onset_s - self._fired_at_s), 6) < rule.refractory
        fired = not refractory and sum(self._hits) >= rule.k
        if fired:
            self._fired_at_s = onset_s
        return refractory, fired
