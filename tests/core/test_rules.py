import numpy as np
import pytest

from rtstpe import Decision, InputError, Marker, Processor, Settings
from rtstpe.core.engine import Core
from rtstpe.model.items import Change
from tests.support.synthetic import interleaved, play, recording, regular, stream

INFO = stream(2, 250.0, trigger=True)
RULE = {"name": "big", "method": "filtered", "channel": "cz", "component": "N100", "when": "below"}


def signal(amplitudes, **more):
    onsets = (np.arange(len(amplitudes)) + 1) * 250
    return regular(
        INFO, recording(INFO, len(amplitudes) + 2, onsets, amplitude=amplitudes, **more), 25
    )


def fired(amplitudes, **rule):
    decisions = play(INFO, signal(amplitudes), rule=RULE | rule).decisions
    assert [decision.trial for decision in decisions] == list(range(len(amplitudes)))
    return [decision.trial for decision in decisions if decision.fired]


def test_a_fixed_threshold_k_of_n_and_a_refractory_time():
    amplitudes = [-2, -20, -2, -2, -20, -20, -20, -20, -2, -2]
    assert fired(amplitudes, threshold=-8) == [1, 4, 5, 6, 7]
    assert fired(amplitudes, threshold=-8, when="above") == [0, 2, 3, 8, 9]
    assert fired(amplitudes, threshold=-8, k=2, n=3) == [5, 6, 7, 8]
    assert fired(amplitudes, threshold=-8, refractory=2.5) == [1, 4, 7]
    assert fired(amplitudes, measure="latency", threshold=120) == list(range(10))


def test_a_stimulus_exactly_at_the_end_of_the_refractory_time_may_fire():
    data = recording(INFO, 11, np.arange(1, 12) * 200)
    played = play(INFO, regular(INFO, data), rule=RULE | {"threshold": -5, "refractory": 0.8})
    assert [decision.fired for decision in played.decisions] == [True] * 11


@pytest.mark.parametrize(
    ("kind", "limit_of"),
    [
        ({"percentile": 20}, lambda values: np.percentile(values, 20)),
        ({"z": -1.5}, lambda values: np.mean(values) - 1.5 * np.std(values, ddof=1)),
    ],
)
def test_a_running_limit_comes_from_earlier_trials(kind, limit_of):
    amplitudes = np.random.default_rng(0).uniform(-30, -5, 40)
    played = play(INFO, signal(amplitudes), rule=RULE | kind | {"history": 15})
    values = [float(trial.measures.amplitude_uv[0, 0]) for trial in played.trials()]
    assert {decision.status for decision in played.decisions[:10]} == {"warmup"}
    for decision in played.decisions[10:]:
        limit = limit_of(values[: decision.trial][-15:])
        assert decision.threshold == pytest.approx(limit)
        assert decision.fired == (values[decision.trial] < limit)


@pytest.mark.parametrize("method", ["template", "spatial", "iica"])
def test_every_covered_trial_gets_one_decision(method):
    amplitudes = np.full(60, -10.0)
    amplitudes[40] = -300
    items = signal(amplitudes, codes=np.arange(60) % 2 + 1, noise=3)
    rule = RULE | {"method": method, "condition": "1", "threshold": -2}
    decisions = play(INFO, items, rule=rule, methods=method).decisions
    assert [decision.trial for decision in decisions] == list(range(0, 60, 2))
    assert [decisions[at].status for at in (0, 20, -1)] == ["warmup", "rejected", "ok"]
    assert [decisions[at].fired for at in (0, 20, -1)] == [False, False, True]


def test_a_changed_threshold_holds_from_then_on():
    change = Change("threshold", {"rule": "big", "value": -50})
    played = play(
        INFO, interleaved(signal([-20] * 4), [(700, change)]), rule=RULE | {"threshold": -8}
    )
    assert [decision.fired for decision in played.decisions] == [True, True, False, False]


def test_a_deadline_is_met_without_signal_and_replay_decides_alike():
    info = stream(2, 250.0)
    settings = Settings(methods=(), rule=RULE | {"threshold": -5, "deadline": 0.7, "k": 2, "n": 2})
    first, rest = np.split(np.array(regular(info, recording(info, 5, [250, 500, 750]), 25)), [22])
    markers = [Marker(float(second), "1") for second in (1, 2, 3)]
    live = Core(info, settings)
    results = [result for item in (*markers, *first) for result in live.step(item)]
    assert not list(live.expire(1.6))
    results += live.expire(2.8)
    assert results[-1] == Decision(rule="big", trial=1, condition="1", status="late")
    results += [result for item in rest for result in live.step(item)]
    decisions = [result for result in results if isinstance(result, Decision)]
    assert [(d.status, d.fired) for d in decisions] == [
        ("ok", False),
        ("late", False),
        ("ok", True),
    ]

    replayed, called = Processor(info, settings), []
    replayed.on_decision(called.append)
    for item in (*live.take_late(), *markers, *first, *rest):
        replayed.push(item)
    assert called == decisions


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"z": 1}, "exactly one"),
        ({"method": "wiener"}, "wiener"),
        ({"component": "P3"}, "N100, P200"),
        ({"channel": "T7"}, "T7"),
        ({"deadline": 0.4}, "always be late"),
        ({"k": 3}, "Raise n"),
        ({"threshold": "__import__('os')"}, "number"),
        ({"treshold": 1}, "Did you mean 'threshold'"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        Processor(INFO, Settings(rule=RULE | {"threshold": 1} | change))
