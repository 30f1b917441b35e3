"""Conditions that depend on the events before and after a marker."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from rtstpe import Channel, InputError, Marker, Outcome, Processor, Settings
from rtstpe.config.flags import settings_from
from rtstpe.core.engine import Core
from rtstpe.events.context import EventHistory
from rtstpe.model.items import Break, Change, SourceState
from tests.support.synthetic import chunks, interleaved, play, recording, regular, stream

SFREQ = 250.0
MARKED, WIRED = stream(sfreq=SFREQ), stream(sfreq=SFREQ, trigger=True, exact_stamps=True)
HIT = {"name": "hit", "codes": "1..5", "followed_by": {"codes": 201, "within": [0.2, 1.0]}}
WRONG = {"name": "wrong", "codes": "1..5", "followed_by": {"codes": 202, "within": [0.2, 1.0]}}
MISS = {"name": "miss", "codes": "1..5"}
RULE = {"method": "filtered", "channel": "Cz", "component": "N100", "when": "below", "threshold": 0}


def items_of(info, events, seconds, size=25, lag=0.0):
    """``events`` holds (seconds, code). A marker comes ``lag`` seconds after its sample."""
    samples = [round(time * SFREQ) for time, _ in events]
    data = recording(info, seconds, samples, noise=3, codes=[code for _, code in events])
    if info.trigger_channel:
        return regular(info, data, size)
    early = size if not lag else 0
    arrivals = [((t + lag) * SFREQ - early, Marker(t, str(code))) for t, code in events]
    return interleaved(regular(info, data, size), arrivals)


def verdicts(played):
    outcomes = sorted(played.of(Outcome), key=lambda each: each.trial)
    return [(each.condition or each.outcome, each.rt_ms) for each in outcomes]


def judged(info, events, *conditions, seconds=None, **settings):
    items = items_of(info, events, seconds or events[-1][0] + 2)
    return verdicts(play(info, items, condition=conditions, **settings))


@pytest.mark.parametrize("info", [MARKED, WIRED], ids=["markers", "triggers"])
def test_a_window_holds_its_edges_and_the_first_condition_wins(info):
    events = [
        *((1, 1), (1.2, 201)),
        *((3, 2), (4, 201)),
        *((5, 3), (5.196, 201), (6.004, 201)),
        *((7, 4), (7.3, 201), (7.8, 202)),
        *((9, 5), (9.3, 77), (9.5, 201), (9.7, 201)),
        (11, 6),
    ]
    expected = [("hit", 200), ("hit", 1000), ("unmatched", None), ("wrong", 800), ("hit", 500)]
    assert judged(info, events, WRONG, HIT) == expected
    assert judged(info, events, HIT, MISS)[2:4] == [("miss", None), ("hit", 300)]


def test_without_a_window_it_is_the_adjacent_event_and_a_doubled_marker_is_none():
    standard = {"name": "standard", "codes": 80, "preceded_by": {"codes": 80}}
    last = {"name": "last", "codes": 80, "followed_by": {"codes": 70}}
    events = [(1, 80), (1.5, 80), (2, 70), (2.5, 80), (2.504, 80), (3, 70), (3.5, 80)]
    assert judged(MARKED, events, standard, last) == [
        ("unmatched", None),
        ("standard", 500),
        ("last", 500),
        ("unmatched", None),
    ]


def test_responses_are_sorted_by_the_stimulus_before_them():
    def after(name, code, stimulus):
        return {"name": name, "codes": code, "preceded_by": {"codes": stimulus, "within": [0.2, 1]}}

    tables = after("correct", 8, 11), after("correct", 9, 12), after("error", "8,9", "11,12")
    events = [(1, 11), (1.4, 8), (3, 12), (3.32, 8), (5, 12), (5.6, 9), (7, 11), (8.2, 8)]
    expected = [("correct", 400), ("error", 320), ("correct", 600), ("unmatched", None)]
    assert judged(WIRED, events, *tables) == expected


def test_a_reaction_time_counts_from_the_real_stimulus():
    events = [(1, 1), (1.22, 201), (3, 1), (4.02, 201)]
    expected = [("unmatched", None), ("hit", 994)]
    assert judged(WIRED, events, HIT, stimulus_delay=0.026) == expected


def published_at(info, items, **settings):
    """For each trial, the seconds of signal that had come when its outcome did."""
    processor, seconds, times = Processor(info, Settings(methods=(), **settings)), 0.0, {}
    for item in items:
        seconds += len(getattr(item, "stamps", ())) / SFREQ
        times |= {each.trial: seconds for each in processor.push(item) if isinstance(each, Outcome)}
    return times


@pytest.mark.parametrize(("info", "grace"), [(MARKED, 0.5), (WIRED, 0.2)])
def test_a_trial_comes_as_soon_as_it_is_known_and_holds_up_no_other(info, grace):
    """A line's first trigger is decoded 0.1 s late, and that lag is allowed for."""
    events = [(1, 1), (1.3, 201), (3, 1), (3.8, 201), (5, 1), (5.2, 9)]
    times = published_at(info, items_of(info, events, 8, size=1), condition=HIT, event="other=9")
    assert [times[trial] for trial in range(4)] == pytest.approx(
        [1.5, 3.8, 6 + grace, 5.7], abs=0.05
    )


@pytest.mark.parametrize("info", [MARKED, WIRED], ids=["markers", "triggers"])
def test_chunk_size_changes_nothing_and_a_batch_agrees(info):
    rng, events = np.random.default_rng(1), []
    for at in np.arange(1, 25, 0.4):
        events += [
            (at, rng.choice([1, 9])),
            (at + 0.004 * rng.integers(20, 80), rng.choice([7, 7, 201, 202])),
        ]
    settings = {"condition": [WRONG, HIT], "event": "other=9", "methods": "wavelet"}
    first, *others = (play(info, items_of(info, events, 27, n), **settings) for n in (3, 100, 7000))
    assert {name for name, _ in verdicts(first)} == {"hit", "wrong", "other", "unmatched"}
    assert [t.trial for t in first.trials()] != sorted(t.trial for t in first.trials())
    for other in others:
        assert other.of(Outcome) == first.of(Outcome)
        np.testing.assert_array_equal(
            *([t.data for t in p.trials("wavelet")] for p in (first, other))
        )
    assert verdicts(play(info, items_of(info, events, 27), mode="batch", **settings)) == verdicts(
        first
    )


def test_a_waiting_epoch_outlasts_the_buffer():
    slow = {**HIT, "followed_by": {"codes": 201}}
    items = items_of(MARKED, [(1, 1), (41, 201)], 42, size=250)
    waited, plain = play(MARKED, items, condition=slow), play(MARKED, items, event="hit=1")
    assert verdicts(waited) == [("hit", 40_000)]
    np.testing.assert_array_equal(waited.trials()[0].data, plain.trials()[0].data)


def test_a_marker_stream_that_lags_is_waited_for():
    events = [(1, 1), (1.9, 201), (4, 1), (7, 1), (7.96, 201)]
    played = play(MARKED, items_of(MARKED, events, 12, lag=2.0), condition=[HIT, MISS])
    assert verdicts(played) == [("hit", 900), ("miss", None), ("hit", 960)]


def test_a_response_that_comes_too_late_is_reported():
    signal = items_of(MARKED, [(1, 1)], 5)
    played = play(MARKED, [*signal, Marker(1.9, "201")], condition=[HIT, MISS])
    assert verdicts(played) == [("miss", None)]
    assert "Trial 0 belongs to 'hit'" in played.warnings


@pytest.mark.parametrize("announced", [False, True])
def test_a_trigger_that_a_gap_may_have_swallowed_is_no_miss(announced):
    info = stream(sfreq=SFREQ, trigger=True)
    data = recording(info, 8, [250, 450, 1000], codes=[1, 201, 1])
    stamps = np.arange(len(data)) / SFREQ
    gap = [Break("the cable was pulled")] * announced
    items = [*chunks(data[:425], stamps[:425]), *gap, *chunks(data[600:], stamps[600:])]
    assert verdicts(play(info, items, condition=[HIT, MISS])) == [("gap", None), ("miss", None)]


def test_a_marker_stream_still_answers_while_the_signal_is_lost():
    signal = items_of(MARKED, [(1, 1)], 1.7)
    items = [*signal, SourceState("lost"), Break("lost"), Marker(1.9, "201")]
    assert published_at(MARKED, items, condition=HIT) == {0: pytest.approx(1.7)}
    assert verdicts(play(MARKED, items, condition=HIT)) == [("hit", 900)]


def test_the_end_of_the_signal_or_of_the_selection_makes_no_miss():
    assert judged(WIRED, [(1, 1)], HIT, MISS, seconds=1.8) == [("incomplete", None)]
    assert judged(WIRED, [(1, 1)], HIT, MISS, seconds=2.02) == [("miss", None)]
    events = [(1, 1), (1.9, 201), (3, 1)]
    for limit in ({"trials": 1}, {"stop": 1.1}):
        assert judged(WIRED, events, HIT, MISS, **limit) == [("hit", 900)]


def test_a_rule_answers_once_for_each_marker_that_could_be_its_own():
    events = [(1, 1), (1.4, 201), (3, 1), (3.4, 202), (5, 1), (7, 9)]
    rules = [{**RULE, "name": "hits", "condition": "hit"}, {**RULE, "name": "all"}]
    items = items_of(WIRED, events, 9)
    played = play(WIRED, items, condition=[HIT, WRONG], event="other=9", rule=rules)
    statuses = {
        r["name"]: [d.status for d in played.decisions if d.rule == r["name"]] for r in rules
    }
    assert statuses == {
        "hits": ["ok", "rejected", "rejected"],
        "all": ["ok", "ok", "rejected", "ok"],
    }


def test_a_deadline_that_passes_during_the_wait_is_replayed():
    settings = {
        "condition": HIT,
        "rule": {**RULE, "name": "r", "condition": "hit", "deadline": 0.7},
    }
    items = items_of(WIRED, [(1, 1), (1.9, 201)], 3)
    core, live = Core(WIRED, Settings(methods=(), **settings)), []
    for item in items:
        live += [step for step in core.step(item) if hasattr(step, "fired")]
        live += core.expire(core.newest_time)
    assert [decision.status for decision in live] == ["late"]
    assert play(WIRED, [*core.take_late(), *items], **settings).decisions == live


def test_unmatched_markers_do_not_keep_a_run_from_its_goal():
    events = [each for at in range(1, 60, 2) for each in [(at, 1), (at + 0.6, 201 + (at == 1))]]
    played = play(WIRED, items_of(WIRED, events, 62), condition=HIT, stop_on_detection=True)
    assert played.summary["counts"]["(no condition)"] == {"unmatched": 1}
    assert played.summary["stopped_because"] == "a response was detected"


def test_a_dead_response_box_is_noticed():
    items = items_of(WIRED, [(at, 1) for at in range(1, 22)], 24, size=250)
    warnings = play(WIRED, items, condition=HIT).warnings
    assert "not followed by 201 within 0.2 to 1 s" in warnings and "names 201" in warnings


def test_numbered_markers_are_timed_by_their_samples():
    info = replace(MARKED, channels=(*MARKED.channels, Channel("MkIdx", "trigger")))
    signal = regular(info, recording(info, 3, [250, 400], codes=[7, 8]), 5)
    markers = [(260, Marker(1.01, "mk7=S  1")), (410, Marker(1.635, "mk8=S201"))]
    assert verdicts(play(info, interleaved(signal, markers), condition=HIT)) == [("hit", 600)]


@pytest.mark.parametrize("failing", [1, 2])
def test_an_exception_during_the_wait_costs_only_that_trial(monkeypatch, failing):
    calls, verdict = count(1), EventHistory.verdict
    monkeypatch.setattr(
        EventHistory, "verdict", lambda *given: 1 / 0 if next(calls) == failing else verdict(*given)
    )
    events = [(1, 1), (1.9, 201), (3, 1), (3.9, 201)]
    assert judged(WIRED, events, HIT) == [("failed", None), ("hit", 900)]


def test_a_marker_from_a_control_request_counts_as_a_response():
    items = items_of(MARKED, [(1, 1)], 3)
    items.insert(18, Change("marker", {"label": "201", "time": 1.6}))
    assert verdicts(play(MARKED, items, condition=HIT)) == [("hit", 600)]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"condition": [MISS, HIT]}, "'hit' can never be met.* miss would"),
        (
            {"condition": [HIT, {**WRONG, "followed_by": {"codes": 201, "within": [0.3, 1]}}]},
            "never",
        ),
        (
            {"condition": [{"name": "a", "codes": "1..3,4"}, {"name": "b", "codes": 5}, MISS]},
            "a, b",
        ),
        ({"condition": [{"name": "a", "codes": "t/*"}, {"name": "b", "codes": "t/l*"}]}, "never"),
        ({"event": ["a=1..40", "b=10..20"]}, "'b' can never"),
        ({"condition": MISS, "event": "two=2"}, "'two' can never"),
        ({"condition": MISS, "event": "miss=9"}, "both"),
        ({"condition": {**MISS, "followed_by": {"codes": 2, "within": [1, 0.2]}}}, "no event can"),
        ({"condition": {**MISS, "followed_by": {"codes": 2, "within": [200, 1000]}}}, "seconds"),
        ({"condition": {**MISS, "followed_by": {"codes": ""}}}, "codes"),
        ({"condition": {**MISS, "folowed_by": 2}}, "Did you mean 'followed_by'"),
        ({"condition": [{**HIT, "side": "left"}, {**HIT, "codes": 9}]}, "differ in their side"),
        ({"condition": HIT, "target": "hits"}, "No condition is named 'hits'"),
    ],
)
def test_conditions_that_cannot_work_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Settings(**settings)


def test_conditions_that_overlap_in_part_are_fine():
    wider = {**WRONG, "followed_by": {"codes": 201, "within": [0.2, 1.5]}}
    others = [{"name": "a", "codes": "1,2,4,5"}, MISS, {"name": "rest", "codes": "*"}]
    assert len(Settings(condition=[HIT, wider, *others]).condition_codes) == 5


def test_new_conditions_replace_a_runs_own_and_one_command_may_give_both_kinds(tmp_path):
    (config := tmp_path / "new.toml").write_text('[[condition]]\nname = "new"\ncodes = "1..5"\n')
    saved = {"event": {"old": 1}}
    assert list(settings_from({"config": config}, saved).condition_codes) == ["new"]
    both = settings_from({"config": config, "event": ("more=9",)}, saved)
    assert list(both.condition_codes) == ["new", "more"]
    assert list(settings_from({"event": ("a=1",)}, {"condition": [HIT]}).condition_codes) == ["a"]
