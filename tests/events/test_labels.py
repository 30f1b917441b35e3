"""Markers as labs send them, each both as a live stream and in a file."""

import json
from collections import Counter
from itertools import count

import numpy as np
import pytest

from rtstpe import Marker, Outcome
from rtstpe.channels.markers import marker_labels
from rtstpe.config.settings import Settings
from rtstpe.core.engine import Core
from tests.support import recordings
from tests.support.synthetic import chunks, interleaved, play, recording, regular, stream

RATE = 128


def live(marks, **settings):
    """``marks`` are (seconds, label), on noise."""
    info = stream(2, RATE, marker_stream="cues")
    signal = regular(info, recording(info, marks[-1][0] + 2, [], noise=10), 50)
    arrivals = [(time * RATE, Marker(time, label)) for time, label in marks]
    return play(info, interleaved(signal, arrivals), **settings)


@pytest.fixture
def filed(tmp_path):
    names = count()

    def run(marks, **settings):
        data = recording(stream(2, RATE), marks[-1][0] + 2, [], noise=10)
        times, labels = zip(*marks, strict=True)
        path = recordings.write_xdf(
            tmp_path / f"{next(names)}.xdf",
            recordings.xdf_header(1, "amp", "EEG", RATE, ["Cz", "Pz"]),
            recordings.xdf_header(2, "cues", "Markers", 0, ["cue"], "string"),
            recordings.xdf_samples(1, data, np.arange(len(data)) / RATE),
            recordings.xdf_samples(2, labels, times),
        )
        source = recordings.play(path, **settings)
        return play(source.info, source.items, **settings)

    return run


@pytest.fixture(params=["live", "file"])
def run(request, filed):
    return live if request.param == "live" else filed


def spaced(labels):
    return [(1 + 0.7 * at, label) for at, label in enumerate(labels)]


def conditions(played):
    return Counter(each.condition for each in played.of(Outcome))


@pytest.mark.parametrize(
    "delays", [[0], [0.0002], [1 / 60], [5 / 60], [0.033, 0.066], np.arange(1, 30) / 60]
)
def test_a_stimulus_that_is_marked_again_makes_one_trial(run, delays):
    onsets = 1 + np.arange(12)
    played = run([(onset + delay, "tone") for onset in onsets for delay in (0, *delays)])
    np.testing.assert_allclose([each.onset_s for each in played.of(Outcome)], onsets, atol=1e-6)
    assert played.warnings.count("--repeat-window 0") == 1


@pytest.mark.parametrize("delay", [0.0002, 0.05, 0.15])
def test_noise_whose_stimuli_all_count_twice_is_no_response(delay):
    marks = [(1 + at + late, "tone") for at in range(60) for late in (0, delay)]
    played = live(marks, repeat_window=0)
    assert conditions(played) == {"tone": 120} and played.summary["detected"] == {"tone": None}


def test_two_labels_of_one_stimulus_count_once_in_one_condition_and_once_each_in_two(run):
    marks = [(1 + at + late, label) for at in range(4) for late, label in ((0, "a"), (0.02, "b"))]
    assert conditions(run(marks, event="both=a,b")) == {"both": 4}
    assert conditions(run(marks)) == {"a": 4, "b": 4}


@pytest.mark.parametrize(("period", "delays"), [(0.083, [0]), (0.05, [0, 0.001])])
def test_a_rapid_train_keeps_every_stimulus(run, period, delays):
    played = run([(1 + at * period + delay, "word") for at in range(40) for delay in delays])
    assert conditions(played) == {"word": 40} and "rapid train" in played.warnings


@pytest.mark.parametrize(("one", "other"), [("S1", "1"), ("1", "S  1"), ("01", "1"), ("S 1", "S1")])
def test_two_labels_that_both_occur_are_never_merged(run, filed, one, other):
    marks = spaced([one, other, one] * 3)
    assert conditions(run(marks, event={"a": one})) == {"a": 6}
    assert conditions(run(marks, event={"b": other, "a": one})) == {"a": 6, "b": 3}
    assert sorted(conditions(run(marks)).values()) == [3, 6]
    assert conditions(filed(marks, event={"b": other})) == {"b": 3}


def test_a_live_label_that_stood_in_for_a_later_one_is_owned_up_to():
    played = live(spaced(["1", "S1", "1", "S1"]), event="a=S1")
    assert conditions(played) == {"a": 3} and "'a' has wrong trials so far" in played.warnings


@pytest.mark.parametrize(
    ("form", "other"),
    [
        ('{{"kind": "{}", "trial": {}}}', "standard"),
        ("{}/{:03}", "standard"),
        ("cond={};n={}", "nontarget"),
    ],
)
def test_labels_with_a_trial_number_get_advice_that_works(run, form, other):
    marks = spaced(form.format(other if at % 4 else "target", at) for at in range(20))
    advised = run(marks).warnings.split('--event "')[1].split('"')[0]
    ((name, trials),) = conditions(run(marks, event=advised)).items()
    assert trials == {"target": 5, other: 15}[name]
    both = run(marks, event=["target=*target*", f"other=*{other}*"])
    assert (conditions(both), both.warnings) == ({"target": 5, "other": 15}, "")


def test_a_pattern_that_also_takes_a_longer_word_gets_a_warning(run):
    assert "nontarget" in run(spaced(["target 1", "nontarget 2"]), event="t=*target*").warnings
    assert run(spaced(["targets 1", "targets 2"]), event="t=*target*").warnings == ""


@pytest.mark.parametrize(
    ("wanted", "others"),
    [
        ("flash,row,2", ["flash,row,1", "flash,col,2", "2"]),
        ("p300, s, 6", ["p300, s, 7"]),
        ("1,2", ["2,1", "1,3"]),
        ('{"kind": "b", "x": 1}', ['{"kind": "a", "x": 1}']),
        ("type=target", ["target"]),
        ("a*", ["ab"]),
        ("1..3", ["2"]),
    ],
)
def test_a_label_may_hold_the_signs_of_the_flag(run, wanted, others):
    assert conditions(run(spaced([wanted, *others] * 3), event=f"t={wanted}")) == {"t": 3}


@pytest.mark.parametrize("label", ["bad_outcome", "BAD", "Bad Interval", "boundary", "EDGE left"])
def test_a_label_that_the_user_names_is_an_event(run, label):
    marks = spaced([label, "good"] * 3)
    assert run(marks, event={"loss": label}).outcomes == ["accepted"] * 3


@pytest.mark.parametrize("target", ["S  2", "S2", "2.0", "Stimulus/S  2"])
def test_a_target_may_be_spelt_as_its_label_is(target):
    marks = spaced(["S  1", "S  2", "S  1"] * 12)
    played, plain = live(marks, target=target), live(marks, target="2")
    assert played.summary["auc"] == plain.summary["auc"] is not None and not played.warnings


def test_a_clock_beside_a_markers_value_is_no_label():
    names = ["MarkerTime", "MarkerValue", "CurrentTime"]
    assert marker_labels([1.7e9, 22.0, 1.7e9], names) == ["MarkerValue:22"]


@pytest.mark.parametrize("size", [1, 10, 300])
@pytest.mark.parametrize("lag", [-0.03, 0.2])
def test_numbered_markers_are_placed_at_the_sample_of_their_number(tmp_path, lag, size):
    onsets = np.arange(1, 9) * 250 + np.arange(8)
    data = np.c_[recording(stream(1, 250), 10, onsets, noise=0.8), np.full(2500, -1.0)]
    data[onsets, 1] = numbers = np.arange(41, 49)
    labels = [f"mk{number}=S  {1 + number % 2}" for number in numbers]
    path = recordings.write_xdf(
        tmp_path / "a.xdf",
        recordings.xdf_header(1, "BrainVision RDA", "EEG", 250, ["Cz", "MkIdx"]),
        recordings.xdf_header(2, "BrainVision RDA Markers", "Markers", 0, ["cue"], "string"),
        recordings.xdf_samples(1, data, np.arange(2500) / 250),
        recordings.xdf_samples(2, labels, onsets / 250 + lag),
    )
    source = recordings.play(path)
    arrivals = [(marker.stamp * 250, marker) for marker in source.of(Marker)]
    for items in (source.items, interleaved(chunks(source.data, source.stamps, size), arrivals)):
        played = play(source.info, items)
        assert (conditions(played), played.warnings) == ({"1": 4, "2": 4}, "")
        assert np.abs(played.latency_errors_ms).max() < 3


def test_the_status_stays_small_however_many_labels_come():
    core = Core(stream(2, RATE), Settings(event="a=1", methods=()))
    for at in range(3000):
        list(core.step(Marker(at / 10, f"label {at} " + "x" * 500)))
    assert len(json.dumps(core.status()["codes_seen"])) < 16_000


def test_triggers_are_no_repeats_because_their_timestamps_step_back():
    info, samples = stream(1, 500, trigger=True), np.arange(4000)
    timestamps = 50 + samples // 250 * 0.001 + samples % 250 / 500
    played = play(info, chunks(recording(info, 8, range(500, 3500, 500)), timestamps))
    assert len(played.outcomes) == 6
