import numpy as np
import pytest

from rtstpe import Marker, Outcome, Processor, Settings
from rtstpe.model.items import Break, ClockOffset, SourceState
from tests.support.synthetic import chunks, interleaved, play, recording, regular, stream

INFO = stream()


def marked(seconds, onsets, labels=None, late=0, **settings):
    signal = regular(INFO, recording(INFO, seconds, onsets))
    labels = labels or ["1"] * len(onsets)
    markers = [
        (at + late, Marker(at / 1000, label)) for at, label in zip(onsets, labels, strict=True)
    ]
    return play(INFO, interleaved(signal, markers), **settings)


@pytest.mark.parametrize("late", [-500, 0, 2000, 15_000])
def test_an_early_or_late_marker_makes_one_aligned_trial(late):
    played = marked(20, [2000], late=late)
    assert played.outcomes == ["accepted"]
    assert abs(played.latency_errors_ms[0]) < 0.5


def test_a_marker_after_the_last_sample_is_settled_when_the_source_falls_silent():
    items = [*regular(INFO, recording(INFO, 4, [2000])), Marker(2.0, "1"), SourceState("silent")]
    processor = Processor(INFO, Settings(methods=()))
    last = [processor.push(item) for item in items][-1]
    assert last[0].outcome == "accepted"


def test_every_marker_has_an_outcome_with_a_reason():
    signal = regular(INFO, recording(INFO, 30, []))
    arrivals = [(0, -3.0), (0, 0.1), (29_000, 2.0), (29_000, 29.8), (29_000, 35.0)]
    played = play(INFO, interleaved(signal, [(at, Marker(t, "1")) for at, t in arrivals]))
    assert played.outcomes == ["incomplete"] * 5
    reasons = [outcome.reason for outcome in played.of(Outcome)]
    assert ["first sample" in reason for reason in reasons[:2]] == [True, True]
    assert "late" in reasons[2]


@pytest.mark.parametrize("limits", [{}, {"duration": 60}])
@pytest.mark.parametrize("arrives", [0, 100])
def test_a_marker_from_before_the_first_sample_keeps_its_number(arrives, limits):
    markers = [(arrives, Marker(-0.3, "1")), (2000, Marker(2.0, "1"))]
    played = play(INFO, interleaved(regular(INFO, recording(INFO, 4, [2000])), markers), **limits)
    assert played.outcomes == ["incomplete", "accepted"]


def test_a_marker_midway_between_wobbling_stamps_makes_one_trial():
    onsets = list(range(2000, 28_000, 1000))
    stamps = np.arange(30_000) / 1000 + np.random.default_rng(0).uniform(-4e-4, 4e-4, 30_000)
    markers = [(at, Marker((at + 0.5) / 1000, "1")) for at in onsets]
    played = play(INFO, interleaved(chunks(recording(INFO, 30, onsets), stamps), markers))
    assert played.outcomes == ["accepted"] * len(onsets)
    assert np.abs(played.latency_errors_ms).max() < 1.3


def test_overlapping_epochs_in_one_chunk_each_have_their_own_outcome_and_data():
    info = stream(trigger=True)
    data = recording(info, 5, [2000, 2100, 2200], amplitude=[-10, -20, -30])
    data[2660:2690, 1] += 250
    played = play(info, regular(info, data, size=5000))
    assert played.outcomes == ["accepted", "accepted", "artifact"]
    assert "Pz" in played.of(Outcome)[2].reason
    first, second = played.trials()
    shifted = first.data[0, 25:100] - second.data[0, :75]
    assert np.ptp(shifted) < 0.1 * np.ptp(first.data[0] - second.data[0])


@pytest.mark.parametrize("label", ["2", "S  2", "S2", "Stimulus/S  2", "2.0"])
def test_a_code_matches_in_any_spelling_and_two_conditions_may_share_a_sample(label):
    labels = [label, "R  2", "tone", "40000"]
    played = marked(4, [2000, 2000, 2000, 3000], labels, event=["a=2", "b=tone,40000"])
    assert [trial.condition for trial in played.trials()] == ["a", "b", "b"]


def test_without_event_each_code_is_a_condition():
    played = marked(4, [2000] * 4, ["S  1", "2.0", "", "=1+1"])
    assert [trial.condition for trial in played.trials()] == ["1", "2", "(empty)", "=1+1"]


def test_conditions_past_the_limit_are_refused_aloud():
    played = marked(4, [2000] * 66, [f"word {n}" for n in range(66)], reject=None)
    assert played.outcomes == ["accepted"] * 64 + ["ignored"] * 2
    assert "--event" in played.warnings


def test_a_code_that_never_comes_gets_a_warning_with_the_codes_seen():
    played = marked(5, [1000, 2000, 3000], ["7", "7", "tone"], event="target=2")
    assert "names 2" in played.warnings
    assert "7 (2x), tone (1x)" in played.warnings


def test_markers_from_another_computer_are_aligned_by_the_clock_offset():
    signal = regular(INFO, recording(INFO, 4, [2000]))
    offsets = [ClockOffset("markers", -4900.0, 0), ClockOffset("signal", 100.0, 0)]
    played = play(INFO, offsets + interleaved(signal, [(2000, Marker(5002.0, "1"))]))
    assert abs(played.latency_errors_ms[0]) < 0.5
    assert played.trials()[0].onset == pytest.approx(102.0)


@pytest.mark.parametrize(("signal_start", "marker_start"), [(0, 1.8e9), (1.8e9, 0)])
@pytest.mark.parametrize("limits", [{}, {"duration": 60}])
def test_unix_time_is_named_as_the_cause(signal_start, marker_start, limits):
    signal = chunks(recording(INFO, 4, []), signal_start + np.arange(4000) / 1000)
    played = play(INFO, interleaved(signal, [(2000, Marker(marker_start + 2, "1"))]), **limits)
    assert played.outcomes == ["unaligned"]
    assert "Unix time" in played.warnings


@pytest.mark.parametrize("trigger", [False, True])
def test_a_known_stimulus_delay_is_taken_out(trigger):
    info = stream(trigger=trigger)
    data = recording(info, 4, [2030])
    data[:, 2:] = np.roll(data[:, 2:], -30, axis=0)
    markers = [] if trigger else [Marker(2.0, "1")]
    played = play(info, markers + regular(info, data), stimulus_delay=0.03)
    assert abs(played.latency_errors_ms[0]) < 0.5


def test_markers_in_a_long_outage_are_gaps_and_on_no_other_clock():
    before = regular(INFO, recording(INFO, 4, []))
    after = chunks(recording(INFO, 4, [2000]), 1000 + np.arange(4000) / 1000)
    markers = [Marker(stamp, "1") for stamp in (100.0, 900.0, 1002.0)]
    played = play(INFO, [*before, *markers, Break("the source was lost"), *after])
    assert played.outcomes == ["gap", "gap", "accepted"]


def test_a_break_spoils_only_the_epoch_that_it_touches():
    info = stream(trigger=True, exact_stamps=True)
    signal = regular(info, recording(info, 7, [1000, 3000, 5000]), 100)
    played = play(info, interleaved(signal, [(3300, Break("a pause"))]))
    assert played.outcomes == ["accepted", "gap", "accepted"]


@pytest.mark.parametrize(
    ("limits", "onsets_s"),
    [({"trials": 2}, [1, 2]), ({"duration": 3.2}, [1, 2, 3]), ({"start": 2, "stop": 4}, [2, 3])],
)
def test_limits_select_trials_and_finish_them(limits, onsets_s):
    played = marked(8, [1000, 2000, 3000, 4000, 5000], late=-3000, **limits)
    assert [trial.onset_s for trial in played.trials()] == onsets_s
    assert played.outcomes == ["accepted"] * len(onsets_s)
