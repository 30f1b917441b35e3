"""The monitor's view of blinks and their correction."""

from rtstpe.monitor import theme
from tests.support.monitor_operator import misplaced_text, text, where
from tests.support.scripted_run import bump


def test_a_corrected_trial_is_shown_before_and_after(scripted, attach):
    run = scripted()
    operator = attach(run.endpoint)
    run.wait_for_subscriber()
    run.trial()
    operator.wait_for_trials(1)
    panel = operator.window.board.blinks
    assert not panel.isVisible()

    run.change(settings=run.status["settings"] | {"blinks": "correct"})
    event = {"trial": 1, "condition": "tone", "onset_s": 2.0, "outcome": "accepted", "reason": ""}
    run.trial()
    run.send("event", event | {"blink": True, "corrected": True})
    before = run.trials["trial.filtered"][-1].data.copy()
    before[5] += 180 * bump(300)
    run.send("uncorrected", {"trial": 1, "condition": "tone", "blink": True}, before)
    operator.wait_for_text(panel, "trial 1 before")
    assert "1 of 2 trials" in text(panel) and run.status["channels"][5] in text(panel)
    # The blink rises above the corrected trace, so yellow takes far more rows than the legend's.
    assert where(panel, theme.YELLOW, 80).any(axis=1).sum() > 12
    assert not misplaced_text(panel)
