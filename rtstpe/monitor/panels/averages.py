"""Each condition's running average, a difference wave, and how precise the component's mean is."""

from typing import NamedTuple

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.monitor import theme
from rtstpe.monitor.axes import Axes, largest
from rtstpe.monitor.figure import Figure, Key
from rtstpe.monitor.health import condition_text
from rtstpe.monitor.panels.waves import WavesPanel
from rtstpe.monitor.scene import Average, Scene
from rtstpe.text.answers import precision_text, size_text


class _Difference(NamedTuple):
    key: Key
    wave: Float32
    #: Half the width of a contrast's band. A plain difference of two conditions has none.
    margin: Float32 | None = None


def _difference(figure: Figure, scene: Scene, averages: dict[str, Average]) -> _Difference | None:
    if contrast := scene.contrast:
        assert contrast.data is not None
        margin = np.array(contrast.header["band_uv"][scene.channel], np.float32)
        key = Key(contrast.header["contrast"], theme.TEXT)
        return _Difference(key, contrast.data[scene.channel], margin)
    first, second = (averages.get(name or "") for name in scene.pair)
    if not (first and second):
        return None
    short = (theme.fitted(str(name), figure.small, room=5 * figure.em)[0] for name in scene.pair)
    key = Key("", theme.TEXT, " − ".join(short), dashed=True)
    return _Difference(key, first.wave - second.wave)


class AveragesPanel(WavesPanel):
    title = "Averages"

    def draw(self, figure: Figure, scene: Scene) -> None:
        self.axes = None
        title = "Sham averages" if scene.choices.sham else self.title
        band = "95 % band for any look" if scene.contrast else "filtered · 95 % band"
        figure.heading(title, f"{scene.channel_name} · {band}")
        names = scene.compared or sorted(
            scene.conditions, key=lambda n: (n != scene.condition, n != scene.versus)
        )
        coloured = [name for name in names if scene.colour(name) != theme.FAINT]
        averages = {name: mean for name in coloured if (mean := scene.average(name)) is not None}
        difference = _difference(figure, scene, averages)
        if not averages and not (difference and np.isfinite(difference.wave).any()):
            bad = len(scene.filtered) > 0
            figure.notice(
                f"{scene.channel_name} was bad in every trial." if bad else "No trial yet."
            )
            return
        rest = [scene.average_of_all_channels(name) for name in names if name not in coloured]
        rest_waves = [mean[scene.channel] for mean in rest if mean is not None]
        rest_waves = [] if scene.choices.sham else rest_waves
        waves = [*(mean.wave for mean in averages.values()), *rest_waves]
        waves += [difference.wave] if difference else []
        # The band of a few trials is huge, and would squash everything else.
        edges = [np.abs(mean.wave) + mean.margin for mean in averages.values() if mean.count >= 8]
        if difference and difference.margin is not None:
            edges = [np.minimum(np.abs(difference.wave) + difference.margin, 2 * largest(*waves))]

        keys = [
            Key(condition_text(name), scene.colour(name), f" ({mean.count})")
            for name, mean in averages.items()
        ]
        keys += [difference.key] if difference else []
        keys += [Key("", theme.AXIS, f"{len(rest_waves)} more")] * bool(rest_waves)
        # The legend comes first, as its rows decide where the axes start.
        rows = figure.legend_rows(keys)
        for index, row in enumerate(rows):
            figure.legend((2.6 + 1.25 * index) * figure.em, row)
        axes = self.epoch_axes(figure, scene, largest(*waves, *edges), len(rows))
        x, shapes, pen = axes.x(scene.times_ms), axes.shapes, figure.pen
        for wave in rest_waves:
            points = np.column_stack([x, axes.y(wave), np.isfinite(wave)])
            shapes.traces.append((np.nan_to_num(points).astype(np.float32), theme.AXIS))
        for name, mean in reversed(averages.items()):
            # A contrast's band is the only one, so that it can be read.
            if not scene.contrast:
                low, high = axes.y(mean.wave - mean.margin), axes.y(mean.wave + mean.margin)
                shapes.band(x, low, high, scene.colour(name))
            width = 1.1 if scene.contrast else 2 if name == scene.condition else 1.4
            shapes.line(x, axes.y(mean.wave), scene.colour(name), width * pen)
        if difference and difference.margin is not None:
            wave, margin = difference.wave, difference.margin
            shapes.band(x, axes.y(wave - margin), axes.y(wave + margin), theme.MUTED)
            shapes.line(x, axes.y(wave), theme.TEXT, 2 * pen)
        elif difference:
            shapes.dashes(x, axes.y(difference.wave), theme.TEXT, 1.1 * pen)
        if scene.choices.map_ms is not None:
            axes.upright(scene.choices.map_ms, theme.YELLOW, pen)
        _write_answer(axes, scene)


def _write_answer(axes: Axes, scene: Scene) -> None:
    """At the edge that the component points away from."""
    if not (answer := scene.answer) or answer["sme_uv"] is None:
        return
    figure, box = axes.figure, axes.box
    size = size_text(answer, "µV").replace("-", "−")
    lines = [f"mean {size}", precision_text(answer, "µV", brief=True)]
    at_top = (scene.component.sign < 0) != scene.choices.negative_up
    first = box.top() + 0.8 * figure.em if at_top else box.bottom() - 2 * figure.em
    for index, line in enumerate(lines if box.height() > 6 * figure.em else ()):
        y = first + 1.2 * index * figure.em
        figure.text(box.left() + figure.em / 2, y, line, theme.YELLOW, backed=True)
