import numpy as np
from scipy import stats

from rtstpe.analysis.grand_average import (
    GrandAverage,
    SubjectAverage,
    common_layout,
    subject_averages,
)
from rtstpe.analysis.group_quality import Quality, outliers
from rtstpe.config.settings import Settings
from rtstpe.model.averages import Contrast
from rtstpe.model.layout import EpochLayout
from rtstpe.model.trial_set import TrialSet

COMPONENTS = Settings(component="P:pos:100:200").component
CONTRAST = Contrast("d", "a - b", ("a",), ("b",))


def trials_of(layout, data, conditions, good=None):
    good = np.ones(data.shape[:2], bool) if good is None else good
    numbers, conditions = np.arange(len(data)), np.array(conditions, object)
    return TrialSet(
        layout=layout, data=data.astype("f4"), good=good, conditions=conditions, numbers=numbers
    )


def test_with_no_mean_effect_one_test_in_twenty_is_significant():
    """Each channel is a study. Its subjects differ in their own effects, noise and counts."""
    random = np.random.default_rng(0)
    layout = EpochLayout(tuple(f"S{n}" for n in range(2000)), 10.0, 0.0, 3, COMPONENTS)
    grand = GrandAverage("d", layout)
    for _ in range(12):
        conditions = np.repeat(["a", "b"], [random.integers(3, 10), random.integers(15, 30)])
        data = random.normal(5, random.uniform(4, 12), (len(conditions), *layout.shape))
        data[conditions == "a"] += random.normal(0, 3, (2000, 1))
        grand.add(subject_averages(trials_of(layout, data, conditions), [CONTRAST], layout)["d"])
    p = grand.means().p().ravel()
    assert 0.035 < (p < 0.05).mean() < 0.065 and stats.kstest(p, "uniform").pvalue > 0.01


def test_subjects_with_other_rates_and_spellings_meet_on_one_grid():
    slow = EpochLayout(("Cz", "Pz"), 200.0, -0.1, 101, COMPONENTS)
    fast = EpochLayout(("Oz", "EEG CZ", "Pz"), 256.0, -26 / 256, 129, COMPONENTS)
    common = common_layout([fast, slow, slow])
    assert (common.channels, common.sfreq) == (("Cz", "Pz", "Oz"), 200)
    data = np.sin(2 * np.pi * 15 * fast.times) * np.ones((10, 1, 1)) * [[1], [2], [3]]
    good = np.ones((10, 3), bool)
    good[1:, 2] = False
    condition = Contrast("a", "a", ("a",))
    averages = subject_averages(
        trials_of(fast, data, ["a"] * 10, good), [condition, CONTRAST], common
    )
    own: SubjectAverage = averages.pop("a")
    expected = np.sin(2 * np.pi * 15 * common.times) * [[2], [np.nan], [1]]
    np.testing.assert_allclose(own.values[:, :-1], expected, atol=0.01)
    assert not averages and own.trials.tolist() == [10, 0, 10]


def test_few_ordinary_subjects_stand_out_and_every_faulty_one_does():
    random, marked = np.random.default_rng(1), []
    for _ in range(100):
        columns = (
            random.uniform(0.75, 1, 20),
            random.integers(28, 40, 20),
            random.normal(6, 2, 20),
            random.lognormal(0, 0.25, 20),
            random.uniform(0, 0.35, 20),
            [("X",) * n for n in random.poisson(0.4, 20)],
        )
        rows = [Quality("", 2, 200, *values) for values in zip(*columns, strict=True)]
        marked += np.any(list(outliers(rows).values()), axis=0).tolist()
    assert np.mean(marked) < 0.03
    faulty = Quality("", 2, 200, 0.3, 4, -9.0, 1e-3, 0.9, ("X",) * 6)
    assert all(own[-1] for own in outliers([*rows, faulty]).values())
