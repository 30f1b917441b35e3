"""Early estimates: when they come, what they leave alone, and what they refuse."""

from dataclasses import replace

import numpy as np
import pytest

from rtstpe import (
    Decision,
    EarlyEstimate,
    InputError,
    Outcome,
    Processor,
    Settings,
    Trial,
    open_source,
)
from rtstpe.methods.template.early.fit import EarlyFit
from rtstpe.model.items import Change
from tests.support import early as given
from tests.support.early import MARKED, RATE, RULE, TIMES, WIRED, as_bytes, early
from tests.support.synthetic import chunks, interleaved, play, regular

BOTH = {"methods": "template,spatial", "early": TIMES}
ONE = {"methods": "template", "early": TIMES}
#: The first waits for a later trigger, and is released between the others' early cuts.
TABLES = [
    {"name": "answered", "codes": 1, "followed_by": {"codes": 2, "within": [0.5, 0.8]}},
    {"name": "second", "codes": 2, "preceded_by": {"codes": 1}},
]


def stream_of(played, *kinds):
    return [as_bytes(each) for each in played.results if isinstance(each, kinds)]


@pytest.mark.parametrize("more", [{}, {"condition": TABLES, "reject": "auto", "sham": True}])
def test_they_change_no_final_result_and_chunk_size_changes_none_of_them(more):
    amplitudes, codes = given.varied(27), np.arange(27) % 3 // 2 + 1
    rule = RULE | {"confidence": 0.999, "k": 2, "n": 3}
    fine, whole = (
        play(WIRED, given.signal(amplitudes, size, codes=codes), rule=rule, **BOTH, **more)
        for size in (3, 10_000)
    )
    kinds = Outcome, Trial, EarlyEstimate, Decision
    assert stream_of(fine, *kinds) == stream_of(whole, *kinds)
    assert np.isfinite(early(fine, 0.15, "spatial")[-1].measures.amplitude_uv[0]).all()
    plain = play(WIRED, given.signal(amplitudes, codes=codes), methods=BOTH["methods"], **more)
    assert stream_of(fine, Outcome, Trial) == stream_of(plain, Outcome, Trial)
    assert fine.summary == plain.summary


@pytest.mark.parametrize("lag", [None, -5, 30, 45, 200])
def test_an_estimate_comes_with_its_last_sample_or_else_with_its_late_marker(lag):
    info = WIRED if lag is None else MARKED
    items = regular(info, given.samples([-10.0] * 3, info), 1)
    items = items if lag is None else interleaved(items, given.markers(3, lag))
    processor, sent, came = Processor(info, Settings(**ONE)), 0, []
    for item in items:
        sent += len(getattr(item, "stamps", ()))
        results = processor.push(item)
        came += [sent - given.onsets(3)[r.trial] for r in results if isinstance(r, EarlyEstimate)]
    # 148 and 200 ms are the 38th and the 51st sample.
    assert sorted(came) == sorted([max(38, lag or 0), max(51, lag or 0)] * 3)


def test_an_estimate_knows_nothing_of_later_samples():
    data = given.samples(given.varied(24))
    other = data.copy()
    other[given.onsets(24)[-1] + 38 :, :2] += 20
    first, second = (play(WIRED, regular(WIRED, each), **ONE) for each in (data, other))
    for at_s, same in ((0.15, True), (0.2, False)):
        assert (as_bytes(early(first, at_s)[-1]) == as_bytes(early(second, at_s)[-1])) == same


def test_a_time_too_early_for_a_component_gives_no_value():
    played = play(
        WIRED, given.signal(given.varied(24)), methods="template", early=(0.08, 0.104, 0.14, 0.2)
    )
    assert "--early 0.08 gives no value" in played.summary["warnings"][0]
    # At 104 ms, the forward filter has not yet passed the peak.
    for at_s, peak, mean in ((0.08, 0, 0), (0.104, 0, 0), (0.14, 1, 0), (0.2, 1, 1)):
        measures = early(played, at_s)[-1].measures
        for values in (measures.amplitude_uv, measures.latency_ms, measures.amplitude_se_uv):
            assert np.isfinite(values[:, 0]).tolist() == [peak, False]
        assert np.isfinite(measures.mean_uv[:, 0]).tolist() == [mean, False]


def test_artifacts_gaps_and_bad_spans_count_only_up_to_the_early_time():
    data, starts = given.samples([-10.0] * 18), given.onsets(18)
    data[starts[1] + 40 : starts[1] + 48, 0] += 400
    kept = np.delete(np.arange(len(data)), np.arange(starts[6] + 45, starts[8] + 30))
    span = Change("bad_span", {"onset": starts[16] / RATE + 0.17, "label": "x", "duration": 0.01})
    played = play(WIRED, [span, *chunks(data[kept], kept / RATE)], **ONE)
    for trial, outcome in ((1, "artifact"), (6, "gap"), (14, "artifact")):
        assert [each.at_s for each in early(played) if each.trial == trial] == [0.15]
        assert played.outcomes[trial] == outcome


def test_blinks_are_corrected_in_the_samples_so_far():
    def means(simulated, blinks):
        with open_source(f"sim://?trials=45&rate=250&oddball=0&blinks={simulated}") as source:
            cleaning = {"blinks": blinks, "reject": "off", "channels": "Fp1"}
            played = play(source.info, source, **ONE, **cleaning)
        found = (each for each in early(played, 0.2) if each.trial >= 20)
        return {each.trial: each.measures.mean_uv[0, 0] for each in found}

    clean, kept, corrected = means(0, "keep"), means(30, "keep"), means(30, "correct")
    before, after = (np.std([e[n] - clean[n] for n in corrected]) for e in (kept, corrected))
    assert len(corrected) > 20 and after < before / 4


def test_only_earlier_events_can_give_an_early_estimate_its_condition():
    items = given.signal([-10.0] * 4, codes=[1, 1, 2, 2])
    played = play(WIRED, items, condition=TABLES, **ONE)
    assert [(e.trial, e.condition) for e in early(played, 0.2)] == [(0, ""), (1, ""), (2, "second")]
    assert played.outcomes == ["accepted"] * 3 + ["unmatched"]


def test_a_failing_early_fit_costs_only_the_early_estimates(monkeypatch):
    monkeypatch.setattr(EarlyFit, "learn", lambda *_: 1 / 0)
    played = play(WIRED, given.signal([-10.0] * 5), rule=RULE | {"at": 0.2}, **ONE)
    assert played.summary["disabled_methods"] == ["early.template"]
    assert len(played.trials("template")) == 5
    assert [each.status for each in played.decisions] == ["warmup"] * 2 + ["rejected"] * 3


def test_a_batch_says_that_it_has_none():
    rules = [RULE | {"at": 0.2, "deadline": 0.25}, RULE | {"name": "final"}]
    played = play(WIRED, given.signal([-10.0] * 3), mode="batch", rule=rules, **ONE)
    assert not early(played) and {each.rule for each in played.decisions} == {"final"}
    assert "no early estimates" in " ".join(played.summary["warnings"])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"early": 200}, "in seconds"),
        ({"early": 0}, "early"),
        ({"early": [0.02 * n for n in range(1, 18)]}, "16"),
        ({"early": 0.2, "baseline": (0.1, 0.3)}, "baseline"),
        ({"early": 0.02, "tmin": 0}, "needs 16"),
        ({"early": 0.2, "condition": TABLES, "average": "own"}, "--average common"),
    ],
)
def test_times_that_cannot_work_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Processor(WIRED, Settings(**settings))


def test_ready_cut_epochs_are_refused():
    with pytest.raises(InputError, match="already cut"):
        Processor(replace(MARKED, epoch_shape=(-0.2, 176)), Settings(early=0.2))
