"""The parts that need no window."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtstpe.config.settings import Settings
from rtstpe.methods.wavelet.basis import WaveletBasis
from rtstpe.model.layout import EpochLayout
from rtstpe.monitor import previews
from rtstpe.monitor.gaps import Gaps
from rtstpe.monitor.health import Level, readings
from rtstpe.monitor.panels.head import GRID, Head
from rtstpe.monitor.panels.images import pixel_rows
from rtstpe.monitor.run_state import RunState
from rtstpe.monitor.signal_ring import SignalRing
from rtstpe.monitor.spool import TrialSpool
from rtstpe.monitor.terminal import TerminalStatus
from rtstpe.network.wire import Message
from rtstpe.numerics.peaks import measure_peaks
from tests.support.scripted_run import cap, status_of

LAYOUT = EpochLayout(("a", "b"), 250.0, -0.2, 176, Settings().component)


def trial_message(trial, channels=2):
    header = {"trial": trial, "condition": "tone", "warmup": False, "bad": [], "measures": {}}
    data = np.outer(trial + np.arange(channels) / 2, np.linspace(-1, 1, 176))
    return Message("trial.filtered", header | {"seq": trial + 1}, data.astype(np.float32))


@given(st.lists(st.integers(0, 180), min_size=1, max_size=60), st.sampled_from([16, 70]))
def test_a_spool_keeps_the_newest_trials_whatever_their_order(arrivals, capacity):
    spool = TrialSpool(LAYOUT, capacity)
    for trial in arrivals:
        spool.add(trial_message(trial), condition=0)
        series = spool.series(1, 0, last_trial=999)
    # Another channel is not cached, and so comes from the file.
    other = spool.series(0, 0, last_trial=999)
    spool.close()
    assert list(series.trials) == sorted({n for n in arrivals if n > max(arrivals) - capacity})
    np.testing.assert_allclose(other.waves[:, -1], series.trials, rtol=1e-4)
    np.testing.assert_allclose(series.waves[:, -1], series.trials + 0.5, rtol=1e-4)


def test_an_unusable_temporary_folder_is_reported(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    run = RunState(status_of(2) | {"run": "r", "seq": 0})
    run.apply(trial_message(0))
    assert run.failure and not len(run.series("trial.filtered", 0, "tone", 0))


def test_gaps_are_fetched_newest_first_and_not_for_ever():
    gaps = Gaps(capacity=100)
    gaps.saw("trial.iica", 500)
    gaps.stored("trial.wavelet", 3)
    assert gaps.next_page(["trial.wavelet"], 50) == ("trial.wavelet", range(3))
    gaps.fetched("trial.wavelet", range(3), received=3)
    assert gaps.count() == 100
    for _ in range(10):
        topic, page = gaps.next_page([], 50)
        gaps.fetched(topic, page, received=0)
    assert page == range(400, 450) and gaps.next_page([], 50) is None


def test_missing_signal_stays_missing():
    ring = SignalRing(1, 10.0)
    ring.add(0.0, np.ones((1, 200), np.float32))
    ring.add(20.5, np.full((1, 2), 2, np.float32))
    expected = [1, *[np.nan] * 5, 2, 2, np.nan]
    np.testing.assert_array_equal(ring.read(np.array([0]), 199, 208)[0], expected)
    assert np.isnan(ring.read(np.array([0]), 80, 86)).all()


def test_previewed_peaks_are_those_the_processor_would_measure():
    waves = np.random.default_rng(0).standard_normal((200, 176)).cumsum(axis=1).astype(np.float32)
    measured = measure_peaks(waves, LAYOUT, np.ones(200, bool))
    for index, component in enumerate(LAYOUT.components):
        amplitude, latency = previews.peaks(waves, LAYOUT, component)
        sound = np.where(measured.flag[index], np.nan, 1)
        assert 20 < np.isnan(sound).sum() < 180
        np.testing.assert_allclose(amplitude, sound * measured.amplitude_uv[index], atol=1e-3)
        np.testing.assert_allclose(latency, sound * measured.latency_ms[index], atol=1e-2)


@given(st.integers(0, 1000), st.sampled_from([128.0, 250.0, 256.0, 500.0]))
def test_any_picks_survive_being_written_as_windows(seed, sfreq):
    layout = EpochLayout(("a",), sfreq, -0.2, round(0.7 * sfreq) + 1, LAYOUT.components)
    basis = WaveletBasis(layout, "bior3.3")
    inside = previews.pickable(basis, layout)
    picks = np.random.default_rng(seed).random(len(inside)) < 0.4
    assert (basis.mask(previews.windows_of(picks, basis, layout)) == picks)[inside].all()


def test_trials_that_share_a_pixel_are_averaged():
    waves = np.array([[0], [2], [np.nan], [4], [np.nan], [np.nan]], np.float32)
    np.testing.assert_array_equal(pixel_rows(waves, 3)[:, 0], [1, 4, np.nan])


def test_the_head_is_seen_from_above_with_the_nose_up():
    positions = np.array(cap(64))
    head = Head(tuple(map(tuple, positions + np.array([0, 0, 0.04]))))
    np.testing.assert_allclose(head.places[0], 0, atol=1e-6)
    right, front = (head.field(positions[:, axis], np.ones(64, bool)) for axis in (0, 1))
    middle = GRID // 2
    assert right[middle, -4] > 0.07 and right[middle, 3] < -0.07 and front[3, middle] > 0.07


@pytest.mark.parametrize(
    ("markers", "age", "level"), [(100, 12, Level.ALARM), (10, 12, Level.GOOD)]
)
def test_silence_is_judged_by_the_usual_interval(markers, age, level):
    status = status_of(counts={"tone": {"accepted": markers}}, last_marker_age_s=age)
    status["source"]["seconds"] = 112
    assert readings(status)[1].level == level


def test_codes_that_no_event_selects_are_pointed_out():
    status = status_of(codes_seen={"7": 30})
    status["source"]["seconds"] = 30
    assert "The codes 7 arrive" in readings(status)[1].alert


def test_a_terminal_gets_a_table_with_names_as_plain_text(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with TerminalStatus() as terminal:
        terminal.show(status_of(counts={"[red]a\x1b[2J": {"accepted": 3, "gap": 1}}))
    output = capsys.readouterr().out
    assert "Accepted" in output and "[red]a [2J" in output and "1 rejected" in output


def test_a_log_gets_a_line_only_when_something_changes(capsys):
    with TerminalStatus() as terminal:
        for state in ("running", "running", "finished"):
            terminal.show(status_of(state=state))
    assert len(capsys.readouterr().out.splitlines()) == 2
