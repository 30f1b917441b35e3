from itertools import pairwise

import numpy as np
import pytest

from rtstpe.config.settings import Settings
from rtstpe.run.opening import open_source
from tests.support.erp_core import EXPERIMENTS, true_effect, true_topography
from tests.support.recordings import play

RESPONSES = {201, 202}
FLANKERS = {11, 12, 21, 22, 111, 112, 121, 122, 211, 212, 221, 222}
CODES = {
    "n170": {*range(1, 81), *range(101, 181), *RESPONSES},
    "mmn": {70, 80, 180},
    "n2pc": {111, 112, 121, 122, 211, 212, 221, 222, *RESPONSES},
    "n400": {111, 112, 121, 122, 211, 212, 221, 222, *RESPONSES},
    "p3": {*(10 * target + shown for target in range(1, 6) for shown in range(1, 6)), *RESPONSES},
    "ern": FLANKERS,
}
TYPICAL_UV = {
    "n170": -3.3,
    "mmn": -1.8,
    "n2pc": -1.1,
    "n400": -7.6,
    "p3": 6.3,
    "lrp": -2.4,
    "ern": -9.3,
}
NO_NOISE = "noise=0&drift=0"


def session(paradigm, options=""):
    simulator = open_source(f"sim://?paradigm={paradigm}&rate=256&{options}")
    return simulator, [simulator.truth(trial) for trial in range(simulator.n_trials)]


@pytest.mark.parametrize("paradigm", CODES)
def test_a_session_has_erp_cores_codes_and_channels(paradigm):
    simulator, truths = session(paradigm)
    assert {code for truth in truths for _, code in truth.events.values()} == CODES[paradigm]
    kinds = [channel.kind for channel in simulator.info.channels]
    assert kinds == ["eeg"] * 30 + ["eog"] * 3 + ["trigger"]
    assert all(channel.position for channel in simulator.info.channels[:30])


@pytest.mark.parametrize("paradigm", ["mmn", "n400", "ern"])
def test_the_signal_holds_the_true_waves_and_events(paradigm):
    source = f"sim://?paradigm={paradigm}&rate=128&trials=25&{NO_NOISE}&blinks=0&saccades=0"
    played, simulator = play(source), open_source(source)
    truths, samples = [simulator.truth(trial) for trial in range(25)], np.arange(len(played.data))
    assert played.events == [(at, str(code)) for t in truths for at, code in t.events.values()]
    waves = sum(simulator.response(n, (samples - t.sample) / 128) for n, t in enumerate(truths))
    np.testing.assert_allclose(played.data[:, :-1].T, waves, atol=1e-4)
    np.testing.assert_allclose(simulator.brain(samples[900:950]), waves[:, 900:950], atol=1e-9)


@pytest.mark.parametrize("paradigm", EXPERIMENTS)
def test_the_effect_has_its_typical_size_and_can_be_turned_off(paradigm):
    source = f"sim://?paradigm={paradigm}&rate=256&trials=160&individuality=0&variability=0"
    assert true_effect(open_source(source)) == pytest.approx(TYPICAL_UV[paradigm], rel=0.12)
    # What is left is chance: the two conditions' trials have other latencies.
    null = true_effect(open_source(f"{source}&effect=0"))
    assert abs(null) < 0.08 * abs(TYPICAL_UV[paradigm])


@pytest.mark.parametrize(("paradigm", "opposite"), [("n2pc", "PO8"), ("lrp", "C4")])
def test_lateral_effects_are_negative_opposite_their_side(paradigm, opposite):
    simulator, truths = session(paradigm, "trials=80")
    lock = EXPERIMENTS[paradigm].locked_to
    left, right = (
        true_topography(simulator, [t.events[lock][0] for t in truths if side in t.traits])
        for side in ("left", "right")
    )
    assert min(left, key=lambda name: left[name] - right[name]) == opposite


def test_responses_are_skewed_and_errors_are_fast_and_mostly_incompatible():
    _, truths = session("ern", "trials=1200&individuality=0")

    def rts(trait):
        answered = [t for t in truths if trait in t.traits and "miss" not in t.traits]
        return np.array([(t.events["response"][0] - t.sample) / 0.256 - 26 for t in answered])

    correct, errors = rts("correct"), rts("error")
    assert 380 < np.median(correct) < correct.mean() < 480
    assert correct.min() < 200 and correct.max() > 1000
    assert np.median(errors) < np.median(correct) - 30
    assert np.median(rts("incompatible")) > np.median(rts("compatible")) + 30
    assert 0.08 < len(errors) / 1200 < 0.14 and 12 < 1200 - len(errors) - len(correct) < 50
    wrong = [t for t in truths if "error" in t.traits]
    assert {t.events["response"][1] for t in wrong} == {211, 112, 221, 122}
    assert np.mean(["incompatible" in t.traits for t in wrong]) > 0.7


def test_deviants_are_a_fifth_never_adjacent_and_epochs_overlap():
    _, truths = session("mmn")
    codes, gaps = [truth.code for truth in truths], np.diff([t.sample for t in truths]) / 256
    assert codes[:15] == [180] * 15 and codes.count(70) == pytest.approx(197, abs=2)
    assert (70, 70) not in pairwise(codes)
    assert 0.445 < gaps.min() < 0.47 and 0.53 < gaps.max() < 0.555


def test_each_seed_is_another_subject():
    source = "sim://?paradigm=p3&rate=64&trials=40&variability=0&seed="
    effects = [true_effect(open_source(f"{source}{seed}")) for seed in range(8)]
    assert min(effects) > 2 and np.std(effects) > 0.8


def test_blinks_vary_and_reverse_below_the_eye_and_glances_between_the_sides():
    source = f"sim://?paradigm=mmn&rate=64&duration=60&amplitude=0&{NO_NOISE}"
    blinking, looking = play(f"{source}&saccades=0"), play(f"{source}&blinks=0&saccades=20")
    assert blinking.channel("Fp2").max() > 150 and blinking.channel("VEOG_lower").min() < -75
    assert blinking.channel("Oz").max() < 5
    blinks = list(filter(None, map(open_source(source).eyes.blink, range(600))))
    assert len(blinks) == pytest.approx(150, rel=0.2) and np.std([b.peak_uv for b in blinks]) > 30
    left, right = looking.channel("HEOG_left"), looking.channel("HEOG_right")
    assert right.max() > 20 and right.min() < -20 and np.corrcoef(left, right)[0, 1] < -0.99


def test_a_session_ends_unless_the_settings_say_when():
    assert open_source("sim://?paradigm=p3").n_trials == 200
    assert open_source("sim://?paradigm=p3", Settings(trials=500)).endless
