import pytest

from rtstpe.monitor import theme
from tests.support.monitor_operator import drawn_value, misplaced_text, text

RULE = {"name": "big", "method": "template", "channel": "Cz", "component": "N100", "threshold": -8}


def test_each_decision_is_shown_at_its_time(scripted, attach):
    run = scripted(rules=[RULE])
    operator = attach(run.endpoint)
    run.wait_for_subscriber()
    # The second is made before its trial's condition is known.
    made = [("tone", "ok", True, 0.15), ("", "ok", True, 0.2), ("tone", "late", False, 0.3)]
    for trial, (condition, status, fired, at_s) in enumerate(made):
        header = {"rule": "big", "trial": trial, "condition": condition, "status": status}
        threshold = -8 if status == "ok" else None
        run.send("decision", header | {"fired": fired, "threshold": threshold, "at_s": at_s})
        run.trial()
    operator.wait_for_trials(3)
    panel = operator.board.trends
    operator.wait_for_text(panel, "decided after 175 ms")
    operator.settle()
    for trial, colour, ms in ((0, theme.VERMILION, 150), (1, theme.VERMILION, 200)):
        assert drawn_value(panel, panel.axes[2], colour, trial) == pytest.approx(ms, abs=10)
    assert "1 late" in text(panel) and not misplaced_text(panel)
