"""What the files and the report say about blinks and repairs."""

import numpy as np
import pandas as pd
import pytest

from rtstpe.report.page import write_report
from rtstpe.storage.stored_run import StoredRun
from tests.support.saved_runs import saved_run

SOURCE = "sim://?channels=20&eog=on&rate=128&blinks=30&trials=50&oddball=0"
SETTINGS = {
    "methods": (),
    "reference": "average",
    "derive": "F=mean(Fp1,Fp2)",
    "bad": "C3,C4",
    "repair": 2,
}


@pytest.fixture(scope="module")
def corrected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blinks") / "run"
    return StoredRun(saved_run(folder, SOURCE, blinks="correct", reject="auto", **SETTINGS))


def test_trials_csv_and_the_settings_come_back(corrected):
    table = pd.read_csv(corrected.folder / "trials.csv")
    kept = table[table["outcome"] == "accepted"]
    assert kept["blink"].sum() > 10 and kept["corrected"][kept["blink"]].all()
    assert 0 < table["eyes_shut"].sum() < table["blink"].sum()
    assert set(kept["repaired"]) == {"C3,C4"}
    assert [each.blink for each in corrected.outcomes] == table["blink"].tolist()
    assert corrected.outcomes[kept.index[0]].repaired == ("C3", "C4")
    assert (corrected.settings.reject, corrected.settings.blinks) == ("auto", "correct")


def test_the_summary_gives_back_the_average_without_correction(corrected, tmp_path):
    plain = StoredRun(saved_run(tmp_path / "run", SOURCE, blinks="keep", reject="off", **SETTINGS))
    after = corrected.epochs("filtered")
    before = plain.epochs("filtered").get_data()[after.metadata["trial"]]
    (factors,) = corrected.summary["correction"]["removed_uv"].values()
    removed = 1e6 * (before - after.get_data()).mean(axis=0)
    assert np.abs(removed).max() > 5
    stored = np.array(factors["channels"]) @ factors["times"] / len(after)
    np.testing.assert_allclose(stored, removed, atol=0.05)


def test_the_report_shows_the_map_the_averages_and_the_rate(corrected):
    page = write_report(corrected.folder).read_text(encoding="utf-8")
    share = np.mean([each.blink for each in corrected.outcomes])
    for part in (
        "learned scalp patterns",
        "with and without the correction",
        f">{share:.0%}<",
        "spherical splines",
    ):
        assert part in page
