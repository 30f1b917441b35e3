"""The window as runs start, stumble, end and start again."""

import numpy as np
import pytest

from rtstpe.monitor import health, theme
from tests.support.monitor_operator import text, where


def test_it_says_what_it_is_waiting_for(scripted, attach):
    operator = attach(scripted.endpoint)
    operator.wait(lambda: scripted.endpoint in operator.board.waiting.text())
    run = scripted()
    operator.wait_for_text(operator.board.trial, "Waiting for data from Amp")
    run.wait_for_subscriber()
    run.signal(1)
    operator.wait_for_text(operator.board.trial, "Waiting for the first trigger")
    run.event(outcome="artifact", reason="95 uV on Cz")
    operator.wait_for_text(operator.board.trial, "was rejected")


def test_history_is_fetched_and_holes_are_filled(scripted, attach):
    run = scripted(2)
    for index in range(120):
        run.trial(n100=-index)
    operator = attach(run.endpoint)
    operator.wait_for_trials(120)
    run.wait_for_subscriber()
    run.muted = True
    for index in range(120, 180):
        run.trial(n100=-index)
    run.change()
    run.muted = False
    operator.wait_for_trials(180)
    amplitudes = operator.window.scene.denoised.measures[:, 0, 0]
    np.testing.assert_array_equal(amplitudes, -np.arange(180))
    assert "tone (180)" in text(operator.board.averages)


def test_it_survives_a_restart_with_other_channels(run, operator, scripted):
    operator.press("Down", "Left", "Space")
    run.close()
    again = scripted(3)
    again.trial("click")
    operator.wait_for_text(operator.board.trial, "Trial 0 | E1 · click")
    assert operator.window.toolbar.lists["channel"].count() == 3
    assert not operator.window.footer.modes


def test_without_a_control_socket_it_shows_what_arrives(scripted, attach):
    run = scripted(control=False)
    run.trial()
    operator = attach(run.endpoint)
    run.wait_for_subscriber()
    operator.wait_for_text(operator.window.strip, "1 accepted")
    operator.press("B")
    run.trial()
    operator.wait_for_text(operator.board.trial, "Trial 1")
    operator.wait(lambda: "did not answer 'bad'" in operator.window.footer.message)
    assert "tone (2)" in text(operator.board.averages)


@pytest.mark.parametrize(
    ("change", "alert"),
    [
        ({"source": {"state": "lost", "detail": "<i>Retrying"}}, "source is lost. <i>Retrying"),
        ({"source": {"seconds": 60}, "last_marker_age_s": 42}, "No trigger for 0:42"),
        ({"recorder": {"state": "failed", "detail": "Disk full."}}, "not being saved. Disk full."),
    ],
)
def test_failures_cannot_be_missed(run, operator, change, alert):
    window = operator.window
    assert where(window, theme.ALARM, 2).mean() < 0.001
    run.change(**change)
    operator.wait(lambda: window.banner.isVisible() and alert in window.banner.text())
    operator.wait(lambda: where(window, theme.ALARM, 2).mean() > 0.04)


def test_a_quiet_processor_is_noticed_unless_it_finished(run, operator, monkeypatch):
    banner, run.beating = operator.window.banner, False
    monkeypatch.setattr(health, "QUIET_AFTER_S", 0.0)
    operator.wait(lambda: banner.isVisible() and "processor has been silent" in banner.text())
    run.change(state="finished")
    operator.wait_for_text(operator.window.strip, "finished")
    run.close()
    operator.press("Down")
    assert not banner.isVisible() and "Trial 11 | E1" in text(operator.board.trial)


def test_a_minimised_window_draws_nothing_and_then_catches_up(run, operator):
    window = operator.window
    window.showMinimized()
    run.trial()
    operator.wait(lambda: window.link.run.last_trial == 16)
    window.redraw_soon()
    window.tick()
    assert "Trial 11" in text(operator.board.trial)
    window.showNormal()
    operator.wait_for_text(operator.board.trial, "Trial 16")
