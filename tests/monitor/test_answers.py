"""The contrast, the site and the reaction times in the window and in the terminal."""

import numpy as np
import pytest

from rtstpe.monitor import theme
from rtstpe.monitor.health import readings
from rtstpe.monitor.run_state import RunState
from rtstpe.monitor.terminal import TerminalStatus
from rtstpe.network.wire import Message
from tests.support.monitor_operator import drawn_value, misplaced_text, text
from tests.support.scripted_run import TIMES_MS, bump, status_of

FIGURES = {"mean_uv": -3.0, "sme_uv": 0.4, "trials_needed": 120, "ci_low": -4.2, "ci_high": -1.8}
ANSWER = {"name": "MMN", "contrast": True, "channel": "E3", "component": "N100", "trials": [4, 12]}
ANSWER |= {**FIGURES, "decided": {"trials": 15, "channel": "E3", "component": "N100"}}


def test_the_window_opens_on_the_contrast_at_its_site(run, operator):
    header = {"trial": 15, "contrast": "MMN", "conditions": [["beep"], ["tone"]], "trials": [4, 12]}
    header["components"] = {"N100": {key: [value] * 16 for key, value in FIGURES.items()}}
    header["band_uv"] = np.ones((16, len(TIMES_MS)))
    run.change(site="E3", answers=[ANSWER])
    run.send("contrast", header, np.arange(16)[:, None] * 2 * bump(320))
    panel = operator.board.averages
    operator.wait_for_text(panel, "mean −3.00 µV (−4.20 to −1.80)")
    operator.settle()
    assert (operator.window.scene.channel_name, operator.window.scene.method) == ("E3", "template")
    assert drawn_value(panel, panel.axes, theme.TEXT, 320) == pytest.approx(6, abs=0.4)
    assert "SME 0.40 µV, 120 more trials" in text(panel) and not misplaced_text(panel)
    assert "MMN" in text(operator.board.scalp)
    operator.wait_for_text(operator.window.strip, "Contrast | decided")
    operator.press("D")
    assert "beep" in text(panel) and "MMN" not in text(panel) + text(operator.board.scalp)


def test_images_sort_by_reaction_time_and_unmatched_markers_are_no_condition(scripted, attach):
    run = scripted()
    for rt_ms in (420, 300, None, 360):
        run.trial(rt_ms=rt_ms)
    operator = attach(run.endpoint)
    run.wait_for_subscriber()
    operator.wait_for_trials(4)
    operator.choose("sort", "reaction time")
    assert operator.board.images.order.tolist() == [1, 3, 0, 2]
    assert "by reaction time" in text(operator.board.images)
    counts = {"tone": {"accepted": 4}, "(no condition)": {"unmatched": 9}}
    state = RunState(status_of(run="a", seq=0, counts=counts))
    state.apply(Message("event", {"trial": 5, "condition": "", "outcome": "unmatched"}))
    assert state.conditions == ("tone",) and readings(state.status)[3].detail == "0 rejected"


def test_trials_without_peaks_show_their_mean_amplitudes(scripted, attach):
    run = scripted()
    for _ in range(4):
        run.trial(n100=-20.0, latency=100.0, noise=0)
    for message in run.trials["trial.template"]:
        message.header["measures"]["N100"]["flag"] = ["absent"] * 16
    operator = attach(run.endpoint)
    operator.wait_for_trials(4)
    panel, mean = operator.board.trends, -20 * bump(100)[np.abs(TIMES_MS - 100) <= 50].mean()
    assert "mean amplitude" in text(panel)
    assert drawn_value(panel, panel.axes[0], theme.SKY, 1) == pytest.approx(mean, abs=0.3)


def test_the_view_stops_following_the_strongest_channel_until_the_verdict():
    state, sites = RunState(status_of(run="a", seq=0)), []
    for site, trials, decided in (("E1", 20, 0), ("E2", 70, 0), ("E3", 90, 0), ("E4", 99, 1)):
        counts, answers = {"tone": {"accepted": trials}}, [ANSWER | {"decided": decided}]
        state.apply(Message("status", status_of(seq=1, site=site, counts=counts, answers=answers)))
        sites.append(state.site)
    assert sites == ["E1", "E2", "E2", "E4"]


def test_the_terminal_gives_the_answer(capsys):
    with TerminalStatus() as terminal:
        terminal.show(status_of(answers=[ANSWER]))
    line = "MMN, N100 at E3: mean -3.00 uV (-4.20 to -1.80); SME 0.40 uV, about 120 more trials; "
    assert line + "decided after 15 trials." in capsys.readouterr().out
