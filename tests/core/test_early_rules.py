"""Rules that decide on early estimates."""

import numpy as np
import pytest
from scipy import stats

from rtstpe import Decision, EarlyEstimate, InputError, Outcome, Processor, Settings
from rtstpe.core.engine import Core
from tests.support import early as given
from tests.support.early import MARKED, RATE, RULE, WIRED, early
from tests.support.synthetic import interleaved, play, regular

AT = RULE | {"at": 0.2}
WAITING = [{"name": "hit", "codes": 1, "followed_by": 2}, {"name": "miss", "codes": 1}]


def test_each_trial_gets_one_decision_first_and_it_stands_if_the_trial_is_rejected():
    amplitudes = np.where(np.arange(30) % 3, -6.0, -15.0)
    data = given.samples(amplitudes)
    data[given.onsets(30)[27] + 90 :][:10, 0] += 400
    played = play(WIRED, regular(WIRED, data), methods="template,spatial", rule=AT)
    decisions = played.decisions
    assert [(each.trial, each.at_s) for each in decisions] == [(n, 0.2) for n in range(30)]
    assert {each.status for each in decisions[:12]} == {"warmup"}
    assert [each.trial for each in decisions[20:] if each.fired] == [21, 24, 27]
    assert (played.outcomes[27], decisions[28].status) == ("artifact", "rejected")
    kinds = Decision, EarlyEstimate, Outcome
    order = [type(each) for each in played.of(kinds) if each.trial == 24]
    assert order == [Decision, EarlyEstimate, EarlyEstimate, Outcome]
    assert decisions[24].value == early(played)[24].measures.amplitude_uv[0, 0]


def test_a_trial_whose_samples_never_come_still_gets_its_decision():
    data = given.samples([-10.0] * 2)[: given.onsets(2)[1] + 40]
    decisions = play(WIRED, regular(WIRED, data), methods="template", rule=AT).decisions
    assert [(each.status, each.at_s) for each in decisions] == [("warmup", 0.2), ("rejected", None)]


def test_a_rule_may_judge_the_mean_early_or_at_the_end():
    rules = [AT | {"measure": "mean"}, RULE | {"name": "end", "measure": "mean"}]
    played = play(
        WIRED, given.signal(given.varied(40), spacing=200), methods="template", rule=rules
    )
    soon, final = ([d for d in played.decisions if d.rule == n][20:] for n in ("big", "end"))
    windows = [trial.data[0, 63:88].mean() for trial in played.trials()[20:]]
    assert [each.value for each in final] == pytest.approx(windows, abs=1e-4)
    assert {each.at_s for each in final} == {0.5}
    assert np.std(windows) > 1
    assert [each.value for each in soon] == pytest.approx(windows, abs=0.6)


def test_a_confidence_is_met_at_the_first_time_that_allows_it_and_else_at_the_last():
    rule, times = RULE | {"confidence": 0.9, "at": 0.2}, (0.12, 0.14, 0.2)
    items = given.signal(given.varied(70), noise=5)
    played = play(WIRED, items, methods="template", rule=rule, early=(0.12, 0.14, 0.3))
    decisions = played.decisions[25:]
    for decision in decisions:
        looks = [early(played, at_s)[decision.trial].measures for at_s in times]
        sure = [stats.norm.cdf(abs(m.amplitude_uv + 10) / m.amplitude_se_uv)[0, 0] for m in looks]
        first = next((at for at, each in enumerate(sure) if each >= 0.9), -1)
        assert (decision.at_s, decision.confidence) == (times[first], pytest.approx(sure[first]))
        assert decision.fired == (looks[first].amplitude_uv[0, 0] < -10)
    assert {each.at_s for each in decisions} == set(times)
    assert {each.fired for each in decisions if each.at_s < 0.2} == {True, False}


def test_a_deadline_between_two_looks_is_met_and_replay_decides_alike():
    rule = RULE | {"confidence": 0.999, "deadline": 0.25, "k": 2, "n": 2}
    settings = Settings(methods="template", rule=rule, early=given.TIMES)
    chunks = regular(MARKED, given.samples(given.varied(30), MARKED, noise=4), 5)
    items, live, results = interleaved(chunks, given.markers(30)), Core(MARKED, settings), []
    for item in items:
        results += live.step(item)
        for trial in (3, 25, 26, 27):
            if 40 <= live.n_samples - given.onsets(30)[trial] < 45:
                results += live.expire(given.onsets(30)[trial] / RATE + 0.26)
    decisions = [vars(each) for each in results if isinstance(each, Decision)]
    assert [each["trial"] for each in decisions] == list(range(30))
    late = [each for each in decisions if each["status"] == "late"]
    assert len(late) > 1 and {each["at_s"] for each in late} == {0.25}
    replayed = play(MARKED, [*live.take_late(), *items], **dict(settings))
    assert list(map(vars, replayed.decisions)) == decisions


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        ({"at": 0.2, "method": "wavelet"}, {}, "no early estimates"),
        ({"at": 0.2, "component": "P200"}, {}, "after 0.2 s"),
        ({"at": 0.14, "measure": "mean"}, {}, "from 0.15 s on"),
        ({"at": 0.6}, {}, "epoch's end"),
        ({"at": 0.2, "deadline": 0.2}, {}, "always be late"),
        ({"confidence": 0.9}, {}, "--early"),
        ({"confidence": 0.9, "deadline": 0.18}, {"early": (0.15, 0.2)}, "always be late"),
        ({"confidence": 95, "at": 0.2}, {}, "confidence"),
        ({"confidence": 0.9, "at": 0.2, "measure": "mean"}, {}, "no standard error"),
        ({"at": 0.2, "condition": "miss"}, {"condition": WAITING}, "later event"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(change, settings, words):
    with pytest.raises(InputError, match=words):
        Processor(WIRED, Settings(rule=RULE | change, **settings))
