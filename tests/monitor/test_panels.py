"""What each panel draws, read back from the window's pixels."""

import numpy as np
import pytest
from scipy import stats

from rtstpe.monitor import theme
from tests.support.monitor_operator import drawn_value, misplaced_text, pixels, text, where
from tests.support.scripted_run import TIMES_MS

AT_100_MS = np.abs(TIMES_MS - 100).argmin()


def filtered_at_100_ms(run, condition):
    trials = [
        each for each in run.trials["trial.filtered"] if each.header["condition"] == condition
    ]
    return np.array([each.data[0, AT_100_MS] for each in trials])


def image_rows(operator, side, ms):
    """The colour of each of the twelve rows, from the bottom."""
    axes, picture = operator.board.images.axes[side], pixels(operator.board.images)
    return np.array([picture[int(axes.y(row + 1)), int(axes.x(ms))] for row in range(12)])


def test_the_latest_trial_is_drawn_to_scale_with_its_peaks(run, operator):
    run.trial(n100=-12.0, latency=104)
    operator.wait_for_trials(13)
    panel = operator.board.trial
    assert "Trial 16 | Cz · tone" in text(panel)
    assert "N100  −12.0 µV  104 ms" in text(panel)
    assert drawn_value(panel, panel.axes, theme.TEXT, 88) == pytest.approx(-8.1, abs=1)
    assert where(panel, theme.YELLOW)[int(panel.axes.y(-12)), int(panel.axes.x(104))]


def test_tick_labels_stand_at_their_values(operator):
    panel = operator.board.trial
    centres = {label.text: label.box.center() for label in panel.figure.labels}
    assert centres["−100"].x() == pytest.approx(float(panel.axes.x(-100)), abs=1.5)
    assert centres["−10"].y() == pytest.approx(float(panel.axes.y(-10)), abs=1.5)
    assert centres["−10"].y() > centres["10"].y()
    assert {"ms", "µV"} <= set(centres)


def test_averages_have_a_t_interval_and_a_difference(run, operator):
    scene, panel = operator.window.scene, operator.board.averages
    for condition in ("tone", "beep"):
        values, average = filtered_at_100_ms(run, condition), scene.average(condition)
        low, high = stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))
        assert average.wave[AT_100_MS] == pytest.approx(values.mean(), abs=1e-3)
        assert average.margin[AT_100_MS] == pytest.approx((high - low) / 2, rel=0.005)
    assert "tone (12) | beep (4) | tone − beep" in text(panel)
    tone = filtered_at_100_ms(run, "tone").mean()
    assert drawn_value(panel, panel.axes, theme.SKY, 100) == pytest.approx(tone, abs=1.5)


def test_a_reset_starts_the_averages_again(run, operator):
    run.change(resets_at=[16])
    operator.wait(lambda: operator.board.averages.axes is None)
    assert len(operator.window.scene.filtered) == 12


def test_images_sort_by_arrival_amplitude_and_latency(operator):
    panel = operator.board.images
    assert list(panel.order) == list(range(12))
    red, _, blue = image_rows(operator, 1, 200).T
    assert (red > blue + 40).all()
    operator.press("O", "O")
    assert "by N100 latency" in text(panel)
    assert [120 - 4 * (trial * 5 % 12) for trial in panel.order] == list(range(76, 121, 4))
    early, late = (image_rows(operator, 1, ms)[:, 2] for ms in (66, 130))
    assert early[0] > late[0] + 40 and late[-1] > early[-1] + 40
    operator.press("O", "O", "K")
    assert "by P200 amplitude" in text(panel)


def test_trends_show_error_bars_the_slope_thresholds_and_decisions(scripted, attach):
    rule = {"name": "small", "method": "template", "channel": "cz", "component": "N100"}
    run = scripted(rules=[rule | {"measure": "amplitude", "when": "above", "threshold": -3.0}])
    for index in range(12):
        run.trial(n100=-8.0 if index != 5 else -1.0)
        run.decide("small", fired=index == 5, threshold=-3.0)
    operator = attach(run.endpoint)
    operator.wait_for_trials(12)
    panel = operator.board.trends
    axes = panel.axes[0]
    assert "template · Cz" in text(panel) and "−0.250 ± 0.050 µV/trial | small" in text(panel)
    assert drawn_value(panel, axes, theme.SKY, 9) == pytest.approx(-8, abs=0.3)
    bar = where(panel, theme.faded(theme.SKY, 0.4), 4)[:, int(axes.x(5))]
    assert bar[int(axes.y(-2.5))] and not bar[int(axes.y(-3.6))]
    red = where(panel, theme.VERMILION, 60)
    assert red[int(axes.y(-3)) - 1 : int(axes.y(-3)) + 2, int(axes.x(8.5))].any()
    marks = red[int(axes.box.top()) + 2]
    assert [trial for trial in range(12) if marks[int(axes.x(trial))]] == [5]


def test_the_scalp_map_follows_the_component_and_shows_faults(run, operator):
    panel = operator.board.scalp
    x, y = panel.places[0].astype(int) + np.array([12, 0])
    red, _, blue = pixels(panel)[y, x]
    assert "N100 at" in text(panel) and blue > red + 40
    operator.press("K")
    red, _, blue = pixels(panel)[y, x]
    assert "P200 at" in text(panel) and red > blue + 40
    run.change(quality={"E5": ["flat"]}, bad=["E5"])
    operator.wait_for_text(panel, "bad")
    x, y = panel.places[5].astype(int)
    assert where(panel, theme.VERMILION)[y - 6 : y + 7, x - 6 : x + 7].sum() > 10


def test_the_eeg_scrolls_with_its_marks(scripted, attach):
    run = scripted(4)
    operator = attach(run.endpoint)
    run.wait_for_subscriber()
    panel = operator.board.eeg

    def wave(seconds):
        return 5 * np.sin(20 * seconds) + 12 * (np.abs(seconds - 5) < 0.05)

    def play(seconds, until):
        run.signal(seconds, wave)
        operator.wait(lambda: panel.traces.now_s > until - 0.08 and operator.window.up_to_date)

    play(7, until=7)
    run.trial(onset_s=6.0)
    run.event(outcome="artifact", reason="95 uV on Cz", onset_s=4.0)
    operator.wait(lambda: "trial 1, 95 uV on Cz" in operator.window.footer.message)
    play(1, until=8)
    axes, now, picture = panel.axes, panel.traces.now_s, pixels(panel)
    above_the_rows = int(axes.box.top()) - 5
    assert where(panel, theme.SKY)[above_the_rows, int(axes.x(6 - now))]
    shaded = picture[int(axes.box.top()) - 1, :, 0] > picture[int(axes.box.top()) - 1, :, 2] + 20
    ends = [axes.x_value(x) + now for x in np.flatnonzero(shaded)[[0, -1]]]
    assert ends == pytest.approx([3.8, 4.5], abs=0.05)
    _, columns = np.nonzero(
        where(panel, theme.SKY, 2)[int(axes.box.top()) :, int(axes.box.left()) :]
    )
    assert axes.x_value(axes.box.left() + columns[0]) + now == pytest.approx(5, abs=0.08)


def test_scrolling_gives_the_picture_of_a_full_redraw(run, operator):
    traces = operator.board.eeg.traces
    run.signal(7)
    operator.wait(lambda: traces.now_s > 6.9)
    for step in range(1, 4):
        run.signal(0.4)
        operator.wait(lambda step=step: traces.now_s > 6.9 + 0.4 * step)
    operator.press("Space")
    scrolled = pixels(operator.board.eeg)
    traces.forget()
    operator.board.eeg.scroll_on()
    assert (scrolled != pixels(operator.board.eeg)).any(axis=-1).mean() < 0.002


ODD_NAMES = ["<b>long</b> & <img src=x>\n" * 9, "日本語", *(f"S {code}" for code in range(40))]


@pytest.mark.parametrize(
    ("size", "channels", "placed", "conditions"),
    [
        ((1280, 720), 256, 256, ODD_NAMES),
        ((1280, 720), 64, 0, ODD_NAMES[:6]),
        ((1920, 1080), 256, 0, ODD_NAMES[:2]),
        ((1920, 1080), 32, 29, ODD_NAMES[:1]),
        ((960, 540), 1, 1, ODD_NAMES[:3]),
    ],
)
def test_no_text_overlaps_or_is_clipped(scripted, attach, size, channels, placed, conditions):
    run = scripted(channels)
    positions = run.status["positions"][:placed] + [None] * (channels - placed)
    run.change(positions=positions, quality={"Cz": ["mains"]}, source={"state": "lost"})
    for condition in [*conditions, *conditions[:1] * 3]:
        run.trial(condition)
    operator = attach(run.endpoint, size)
    run.wait_for_subscriber()
    run.signal(2)
    operator.wait_for_trials(4)
    window, board = operator.window, operator.board
    operator.wait(lambda: board.eeg.axes and window.banner.isVisible())
    operator.settle()
    assert window.size().toTuple() == size
    assert "<b>long</b>" in text(board.images)
    panels = [board.eeg, board.trial, board.averages, board.scalp, board.images, board.trends]
    assert [misplaced_text(part) for part in (window.strip, *panels)] == [[]] * 7
    operator.press("W", "A", "N")
    assert [misplaced_text(part) for part in (*panels, board.wavelets)] == [[]] * 7


def test_missing_numbers_leave_holes(scripted, attach):
    run = scripted(delay_ms={"filtered": None})
    run.trial(n100=np.nan, latency=np.nan)
    operator = attach(run.endpoint)
    operator.wait_for_trials(1)
    operator.press("O", "O", "W")
    assert "P200  6.0" not in text(operator.board.trial)
    assert "Trial 0" in text(operator.board.trial) and "Delay | –" in text(operator.window.strip)
