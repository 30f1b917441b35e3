"""``--mode batch``: MNE's zero-phase filter, and every trial estimated from the others."""

import tracemalloc

import mne
import numpy as np
import pytest

import rtstpe
from rtstpe import InputError, Marker, Processor, Settings, Trial
from rtstpe.core.batch import core_for
from rtstpe.core.slow_work import InlineLane, drive
from rtstpe.methods.bank import ActiveMethods
from rtstpe.methods.left_out import LeftOutBank
from rtstpe.methods.plug_in import guarded
from rtstpe.methods.registry import find_method
from rtstpe.model.items import Break, Change
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Epoch, Outcome
from tests.support.synthetic import chunks, interleaved, play, recording, regular, stream

INFO = stream(2, 500.0, exact_stamps=True)
LAYOUT = EpochLayout(("Cz", "Pz"), 250.0, -0.2, 176, Settings().component)
GOOD = np.ones(2, bool)


def markers(onsets, labels="1"):
    return [Marker(at / INFO.sfreq, labels[n % len(labels)]) for n, at in enumerate(onsets)]


def drifting(seconds, seed=0):
    steps = np.random.default_rng(seed).normal(0, 1, (round(seconds * INFO.sfreq), 2))
    return (steps.cumsum(axis=0) + np.array([3000, -500])).astype(np.float32)


def by_mne(data, onsets, band):
    filtered = mne.filter.filter_data(
        data.T.astype(float),
        INFO.sfreq,
        band[0] or None,
        band[1],
        method="iir",
        iir_params={"order": 2, "ftype": "butter"},
        verbose="error",
    )
    epochs = filtered[:, np.add.outer(onsets, np.arange(-100, 251, 2))].swapaxes(0, 1)
    return epochs - epochs[..., :51].mean(axis=-1, keepdims=True)


def filtered(items, **settings):
    played = play(INFO, items, mode="batch", reject="off", **settings)
    return np.array([trial.data for trial in played.trials()])


@pytest.mark.parametrize("band", [(0.1, 30), (1, 20), (0, 30)])
def test_trials_are_those_of_mne_up_to_both_ends_and_a_gap(band):
    first, second = drifting(20), drifting(3, seed=1)
    onsets = np.array([100, 5000, 9749]), np.array([100, 1249])
    items = [
        *markers([*onsets[0], *(onsets[1] + 12_000)]),
        *regular(INFO, first, 333),
        Break("a pause"),
        *chunks(second, 24 + np.arange(1500) / INFO.sfreq),
    ]
    expected = np.concatenate([by_mne(first, onsets[0], band), by_mne(second, onsets[1], band)])
    np.testing.assert_allclose(filtered(items, band=band), expected, atol=0.005)


def test_a_limit_on_trials_changes_no_filtered_trial_at_any_chunk_size():
    data, onsets = drifting(90), [2000, 3000, 4000]
    small, large = (
        filtered(markers(onsets) + regular(INFO, data, size), band=(0.1, 30), trials=2)
        for size in (171, 45_000)
    )
    np.testing.assert_array_equal(small, large)
    np.testing.assert_allclose(small, by_mne(data, onsets[:2], (0.1, 30)), atol=0.005)


def test_samples_that_are_not_numbers_cost_only_the_trials_that_hold_them():
    data, onsets = drifting(40), [2000, 10_000, 18_000]
    expected = by_mne(data, onsets, (1, 20))
    data[[0, 10_050, -1], 0] = np.nan
    np.testing.assert_allclose(
        filtered(markers(onsets) + regular(INFO, data, 500)), expected[[0, 2]], atol=0.005
    )


def noisy_epochs(count):
    noise = np.random.default_rng(0).normal(0, 4, (count, *LAYOUT.shape))
    trials = (noise - 8 * np.exp(-0.5 * ((LAYOUT.times - 0.1) / 0.02) ** 2)).astype(np.float32)
    return [Epoch(Outcome(n, "1", 0, 0, "accepted"), each, GOOD) for n, each in enumerate(trials)]


@pytest.mark.parametrize("name", ["wavelet", "wiener"])
def test_a_left_out_trial_is_as_if_it_came_after_all_the_others(name):
    method, trials = find_method(name), [epoch.data for epoch in noisy_epochs(25)]
    batch, live = (method.build(LAYOUT, Settings().options_for(method)) for _ in range(2))
    batch.fit([(trial, GOOD) for trial in trials])
    for trial in trials[1:]:
        live.learn(trial, GOOD)
    expected = live.apply(trials[0], GOOD).data
    np.testing.assert_allclose(batch.apply_left_out(trials[0], GOOD).data, expected, atol=1e-4)
    assert np.abs(batch.apply(trials[0], GOOD).data - expected).max() > 0.01


class Remembering:
    """Its estimate tells how many trials it has learned, and whether this was one of them."""

    def __init__(self, layout, options):
        self.seen = set()

    def apply(self, trial, good):
        told = [[len(self.seen)], [trial.tobytes() in self.seen]]
        return rtstpe.Estimate(np.broadcast_to(told, trial.shape))

    def learn(self, trial, good):
        self.seen.add(trial.tobytes())


class LeavingOut(Remembering):
    def fit(self, epochs):
        for _ in range(2):
            self.seen = {trial.tobytes() for trial, _ in epochs}

    def apply_left_out(self, trial, good):
        return rtstpe.Estimate(np.broadcast_to([[len(self.seen) - 1], [0]], trial.shape))


@pytest.mark.parametrize(("build", "others"), [(Remembering, 36), (LeavingOut, 39)])
def test_a_plug_in_never_estimates_a_trial_that_it_has_learned(build, others):
    method = guarded(rtstpe.Method(name="lab", build=build, sentence="memory"))
    bank = LeftOutBank(ActiveMethods([(method, rtstpe.MethodOptions())]), LAYOUT, None)
    bank.fit(epochs := noisy_epochs(40))
    assert {tuple(bank.apply("lab", epoch).data[:, 0]) for epoch in epochs} == {(others, 0)}
    assert bank.cross_validated == ["lab"] * (build is Remembering)


def test_the_conformance_check_covers_left_out_estimates():
    class Lazy:
        def __init__(self, layout, options): ...
        def learn(self, trial, good): ...
        def fit(self, epochs): ...
        def apply(self, trial, good):
            return rtstpe.Estimate(trial)

        def apply_left_out(self, trial, good):
            return rtstpe.Estimate(trial / 2)

    with pytest.raises(AssertionError, match="changes a bad channel"):
        rtstpe.check_method(rtstpe.Method(name="lazy", build=Lazy, sentence="nothing"))


ONSETS = np.arange(500, 20_000, 500)
RULE = {"name": "r", "method": "wavelet", "channel": "Cz", "component": "N100", "when": "below"}


def test_there_is_no_warm_up_and_every_trial_has_its_outcome_decision_and_sham():
    items = markers(ONSETS, "12") + regular(INFO, recording(INFO, 41, ONSETS, noise=5), 500)
    rule = {**RULE, "threshold": -1}
    played = play(
        INFO, items, mode="batch", methods="wavelet", rule=rule, sham=True, stop_on_detection=True
    )
    assert played.outcomes == ["accepted"] * 39
    assert [each.fired for each in played.decisions] == [True] * 39
    trials, shams = played.trials("wavelet"), played.trials("wavelet", sham=True)
    assert (len(trials), len(shams)) == (39, 37)
    assert not any(trial.warmup for trial in trials + shams)
    latencies = [trial.measures.latency_unbiased_ms[0, 0] for trial in trials]
    assert np.mean(latencies) == pytest.approx(100, abs=2)
    assert abs(np.mean([sham.measures.mean_uv[0] for sham in shams])) < 0.5
    assert "batch_mode" in played.summary["warning_causes"]


def test_trials_on_either_side_of_a_reset_are_estimated_apart():
    signal = regular(INFO, recording(INFO, 41, ONSETS, noise=5), 500)
    items = markers(ONSETS) + interleaved(signal, [(17_500, Change("reset"))])
    played = play(INFO, items, mode="batch", methods="wavelet")
    assert [trial.warmup for trial in played.trials("wavelet")] == [False] * 34 + [True] * 5
    assert played.summary["resets_at"] == [34]


def test_after_an_interruption_every_marker_still_has_an_outcome():
    core = core_for(INFO, Settings(mode="batch", methods=()))
    core.watch(lambda share: share > 0.7)
    for item in markers(ONSETS) + regular(INFO, recording(INFO, 41, ONSETS), 500):
        list(core.step(item))
    list(drive(core.end(), core, InlineLane()))
    assert core.summary()["counts"] == {"1": {"accepted": 20, "incomplete": 19}}


def test_memory_does_not_grow_with_the_recording(monkeypatch):
    monkeypatch.setattr("rtstpe.stream.zero_phase._BLOCK_VALUES", 20_000)
    info, second = stream(16, 500.0, exact_stamps=True), np.tile(drifting(1), 8)

    def peak_bytes(seconds):
        core = core_for(info, Settings(mode="batch", methods="wavelet", reject="off"))
        tracemalloc.start()
        for at in range(seconds):
            list(core.step(Marker(at + 0.3, "1")))
            list(core.step(rtstpe.Chunk(second, at + np.arange(500) / 500)))
        assert sum(isinstance(step, Trial) for step in core.end()) == 2 * seconds
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(12)
    # The further 60 s are 1.9 MB of signal, and 0.7 MB of epochs.
    assert peak_bytes(80) - peak_bytes(20) < 200_000


def test_what_a_batch_cannot_do_is_refused_with_a_remedy():
    with pytest.raises(InputError, match="Use --mode live"):
        Processor(stream(live=True), Settings(mode="batch"))
    with pytest.raises(InputError, match="--window off"):
        Settings(mode="batch", window=20)
