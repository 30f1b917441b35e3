"""Clicks and keys, and what they change."""

import numpy as np
import pytest
import pywt
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from rtstpe.config.file import read_settings_file
from rtstpe.config.settings import Settings
from rtstpe.monitor import theme
from tests.support.monitor_operator import drawn_value, pixels, text, where


def test_choosing_channel_condition_and_method(run, operator):
    board = operator.board
    operator.click(board.scalp, *board.scalp.places[15])
    assert "E15 · tone" in text(board.trial) and "N100  −0.5 µV" in text(board.trial)
    operator.press("Up", "C")
    assert "Trial 15 | E14 · beep" in text(board.trial)
    operator.choose("method", "template")
    operator.choose("condition", "tone")
    assert "template · E14 · tone" in text(board.trends)
    run.signal(1)
    operator.wait(lambda: board.eeg.axes)
    operator.click(board.eeg, 100, board.eeg.axes.y(3.5))
    assert operator.window.toolbar.lists["channel"].currentText() == "E3"


def test_the_wheel_and_the_chosen_channel_page_the_eeg(scripted, attach):
    run = scripted(256)
    operator = attach(run.endpoint)
    run.wait_for_subscriber()
    run.signal(1)
    panel = operator.board.eeg
    operator.wait_for_text(panel, "| 1–")
    QTest.wheelEvent(operator.window.windowHandle(), QPointF(150, 400), QPoint(0, -240))
    operator.wait_for_text(panel, "| 9–")
    operator.press("Up")
    assert "–256 of 256" in text(panel) and "E255" in text(panel)
    operator.press("A")
    assert "EEG | 256 channels" in text(panel)


def test_scale_and_negative_up(operator):
    panel = operator.board.trial

    def p200_height():
        box = panel.axes.box
        rows = where(panel, theme.TEXT)[int(box.top()) : int(box.bottom()), int(panel.axes.x(186))]
        return box.height() / 2 - np.flatnonzero(rows).mean()

    usual = p200_height()
    assert usual > 10
    operator.press("+")
    assert p200_height() == pytest.approx(2 * usual, abs=4)
    operator.press("0")
    operator.click(operator.window.toolbar.buttons["negative_up"])
    assert p200_height() == pytest.approx(-usual, abs=3)
    assert drawn_value(panel, panel.axes, theme.TEXT, 186) == pytest.approx(4.4, abs=1)


def test_a_frozen_view_stands_still_and_loses_nothing(run, operator):
    run.signal(3)
    operator.wait(lambda: operator.board.eeg.traces.now_s > 2.9)
    operator.press("Space")
    before = pixels(operator.board)
    run.trial(n100=-30.0, onset_s=2.5)
    run.signal(1)
    operator.wait_for_text(operator.window.strip, "17 accepted")
    operator.press("N", "N")
    assert (pixels(operator.board) == before).all() and "FROZEN" in operator.window.footer.modes
    operator.press("Space")
    assert "Trial 16" in text(operator.board.trial)


def test_stepping_through_trials(operator):
    board = operator.board
    operator.press("Left", "Left")
    assert "Trial 9" in text(board.trial) and "N100  −7.0 µV" in text(board.trial)
    operator.click(board.images, board.images.axes[0].x(100), board.images.axes[0].y(3))
    assert "Trial 2" in text(board.trial)
    operator.click(board.trends, board.trends.axes[1].x(6), board.trends.axes[1].y(100))
    operator.press("Right")
    assert "Trial 7" in text(board.trial)
    operator.press("Esc")
    assert "Trial 11" in text(board.trial) and not operator.window.footer.modes


def test_the_sham_key_turns_the_control_on_once(run, operator):
    operator.press("S")
    operator.wait(lambda: "start from now" in operator.window.footer.message)
    assert "first sham trial" in text(operator.board.images)
    run.trial()
    operator.wait_for_text(operator.board.trial, "Sham trial 16")
    operator.press("S", "S")
    assert run.requests == [{"command": "sham", "on": True}]


def test_marking_bad_and_pausing_go_to_the_run(run, operator):
    strip = operator.window.strip
    for key, shown in (("B", "1 bad | Cz"), ("B", "16"), ("P", "paused"), ("P", "connected")):
        operator.press(key)
        operator.wait_for_text(strip, f"| {shown} |")
    operator.wait(lambda: len(run.requests) == 4)
    marks = [{"command": "bad", "channel": "Cz", "bad": bad} for bad in (True, False)]
    assert run.requests == [*marks, *({"command": "pause", "on": on} for on in (True, False))]


def test_only_a_confirmed_stop_ends_the_run(run, operator):
    stop = operator.window.actions_by_name["stop"]
    stop.trigger()
    QTest.keyClick(operator.dialog(), Qt.Key.Key_Return)
    operator.focus()
    operator.press("B")
    stop.trigger()
    operator.click(next(b for b in operator.dialog().buttons() if b.text() == "Stop the run"))
    operator.wait(lambda: "stopping" in operator.window.footer.message)
    assert [request["command"] for request in run.requests] == ["bad", "stop"]


def test_a_dragged_window_is_previewed_and_saved(operator, tmp_path):
    panel = operator.board.averages
    axes, y = panel.axes, panel.axes.box.center().y()
    operator.drag(panel, axes.x(200), axes.x(350), y)
    operator.drag(panel, axes.x(50), axes.x(0), y)
    assert "N100*" in text(panel) and "preview" in text(operator.board.trends)
    assert "P200  no peak" in text(operator.board.trial)
    operator.save("Ctrl+S", tmp_path / "mine.toml")
    saved = Settings(**read_settings_file(tmp_path / "mine.toml"))
    spans = [ms for component in saved.component for ms in (component.from_ms, component.to_ms)]
    assert spans == pytest.approx([0, 150, 300, 400], abs=3)
    assert saved.methods == ("wavelet", "template") and saved.wavelet_rule == "significance"
    operator.press("U")
    assert "P200  6.0 µV" in text(operator.board.trial)


def test_a_click_on_a_wave_sets_the_time_of_the_scalp_map(operator):
    panel = operator.board.averages
    operator.click(panel, panel.axes.x(400), panel.axes.box.center().y())
    assert "Scalp | 400 ms" in text(operator.board.scalp)


def test_picked_wavelets_rebuild_the_trials_and_are_saved(run, operator, tmp_path):
    operator.press("W")
    panel = operator.board.wavelets
    axes = panel.axes
    operator.drag(panel, axes.x(50), axes.x(250), axes.y(3.5))
    operator.click(panel, axes.x(100), axes.y(5.5))
    operator.click(panel, axes.x(150), axes.y(3.5))
    scene = operator.window.scene
    assert sorted(scene.basis.level_of[scene.kept]) == ["a", "d4", "d4", "d4"]
    assert "4 picked" in text(panel) and "picked wavelets" in text(operator.board.images)

    parts = pywt.wavedec(run.trials["trial.filtered"][11].data[0], "bior3.3", level=4)
    parts[:1] = pywt.dwt(parts[0], "bior3.3")
    masks = np.split(scene.kept, scene.basis.bounds[1:-1])[::-1]
    wanted = pywt.waverec([part * mask for part, mask in zip(parts, masks, strict=True)], "bior3.3")
    np.testing.assert_allclose(scene.denoised.waves[-1], wanted, atol=0.01)

    operator.save("Ctrl+S", tmp_path / "picks.toml")
    saved = Settings(**read_settings_file(tmp_path / "picks.toml"))
    assert saved.wavelet_rule == "windows"
    assert (scene.basis.mask(saved.wavelet_window) == scene.kept).all()


def test_saving_a_png(operator, tmp_path):
    operator.save("Ctrl+P", tmp_path / "view.png")
    image = QImage(str(tmp_path / "view.png"))
    assert image.size().toTuple() == (1280, 720)
    assert image.pixelColor(5, 30).name() == theme.GREEN


def test_the_question_mark_lists_every_key(operator):
    operator.press("?")
    dialog = operator.dialog()
    listed = {label.text() for label in dialog.findChildren(QLabel)}
    keys = {action.shortcut().toString() for action in operator.window.actions()}
    assert keys - listed == {"", "?"} and "Freeze the view" in listed
    dialog.close()


def test_a_double_click_enlarges_a_panel(operator):
    board = operator.board
    QTest.mouseDClick(board.images, Qt.MouseButton.LeftButton, pos=QPoint(40, 10))
    operator.settle()
    assert board.images.size() == board.size() and not board.trial.isVisible()
    operator.press("Esc")
    assert board.trial.isVisible()
