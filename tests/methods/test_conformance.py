import runpy

import numpy as np
import pytest

from rtstpe import Estimate, MethodOptions, check_method
from rtstpe.methods.registry import BUILT_IN
from tests.support.plug_ins import EXAMPLE, SIDES, GivesNan, Unchanged, method


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("options", [{}, {"window": 20}])
def test_the_built_in_methods_conform(name, options):
    check_method(name, **options)


def test_the_example_and_a_slow_plug_in_conform():
    check_method(runpy.run_path(EXAMPLE / "rtstpe_median.py")["MEDIAN"], median_trials=3)
    check_method(SIDES)


def applying(change):
    class Faulty(Unchanged):
        def apply(self, trial, good):
            return change(self, trial, good[:, None])

    return method(Faulty)


def counts_estimates(self, trial, good):
    self.seen += 1
    return Estimate(trial + good * self.seen)


class LearnsFromBadChannels(Unchanged):
    def apply(self, trial, good):
        return Estimate(trial + good[:, None] * self.seen)

    def learn(self, trial, good):
        self.seen = trial


class Unprefixed(MethodOptions):
    size: int = 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (method(Unchanged, "My method"), "small letters"),
        (method(Unchanged, options=Unprefixed), "start with mine_"),
        (method(GivesNan), "NaN"),
        (method(LearnsFromBadChannels), "bad channel holds"),
        (method(Unchanged, has_trend=True), "trend_values"),
        (method(Unchanged, batch=lambda trials, *_: trials[1:]), "shape"),
        (applying(lambda _, trial, good: trial), "no rtstpe.Estimate"),
        (applying(lambda _, trial, good: Estimate(trial[1:])), "shape"),
        (applying(lambda _, trial, good: Estimate(trial, warmup=True)), "warming up"),
        (applying(lambda _, trial, good: Estimate(trial / 2)), "changes a bad channel"),
        (applying(lambda _, x, good: Estimate(x + good * np.random.rand())), "second time"),
        (applying(lambda _, x, good: Estimate(x + 0 * good / x.std(1)[:, None])), "NaN"),
        (applying(counts_estimates), "changes a later estimate"),
        ("absent", "not installed"),
    ],
)
def test_each_broken_promise_is_named(faulty, words):
    with pytest.raises(AssertionError, match=words):
        check_method(faulty)
