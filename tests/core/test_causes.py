"""Outcomes and notices carry a cause, so that no program has to read a sentence."""

from pathlib import Path

import numpy as np

from rtstpe import Marker, Outcome
from rtstpe.model.causes import Cause, Rejection
from rtstpe.model.items import Change
from rtstpe.storage.migration import rejections_of_release_0_1
from rtstpe.storage.stored_run import StoredRun
from tests.support.synthetic import play, recording, regular, stream


def troubled_run():
    info = stream(2, 250.0)
    data = recording(info, 10, np.arange(1, 9) * 250, noise=3)
    data[2 * 250 + 40 : 2 * 250 + 60, 0] += 300
    data[3 * 250 + 40 : 3 * 250 + 60, 0] += 500
    data[6 * 250 + 40, 1] = np.nan
    markers = [Marker(second, "1") for second in (0.1, 1, 2, 3, 6, 8, 9.9)]
    span = Change("bad_span", {"onset": 8.0, "label": "BAD_cough", "duration": 0.1})
    return play(info, [span, *markers, *regular(info, data, 25)], event=["a=1", "b=2"])


def test_each_rejection_has_its_cause_and_like_ones_are_counted_together():
    played = troubled_run()
    causes = [outcome.cause for outcome in played.of(Outcome)]
    expected = ["before_start", None, "amplitude", "amplitude", "not_finite", "bad_span"]
    assert causes == [*expected, "after_end"]
    assert played.summary["rejections"][0] == {
        "outcome": "artifact",
        "cause": "amplitude",
        "reason": "Cz went beyond 75 uV",
        "count": 2,
        "trials": [2, 3],
    }
    assert played.summary["warning_causes"] == ["absent_codes"]


def test_the_causes_of_a_folder_from_before_they_were_stored_are_recovered():
    played = troubled_run()
    assert rejections_of_release_0_1(played.of(Outcome)) == played.summary["rejections"]
    old = StoredRun(Path(__file__).parents[1] / "storage" / "format_1").rejections
    assert sum(row["count"] for row in old) == 7
    assert {row["cause"] for row in old} >= {Cause.SAMPLES_LOST, Cause.BEFORE_START}


def test_every_cause_belongs_to_an_outcome_other_than_accepted():
    assert "accepted" not in {Rejection(cause, "").outcome for cause in Cause}


def test_a_range_with_a_dash_is_told_how_to_write_it():
    info = stream(2, 250.0)
    items = [Marker(1, "2"), *regular(info, recording(info, 3, [250], noise=3), 25)]
    assert "A range is written 1..4." in play(info, items, event=["low=1-4"]).warnings
    assert "A range" not in play(info, items, event=["low=7"]).warnings
