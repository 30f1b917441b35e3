"""Each condition's running average with its confidence band, and the difference wave."""

import numpy as np

from rtstpe.monitor import theme
from rtstpe.monitor.axes import largest
from rtstpe.monitor.figure import Figure, Key
from rtstpe.monitor.health import condition_text
from rtstpe.monitor.panels.waves import WavesPanel
from rtstpe.monitor.scene import Scene


class AveragesPanel(WavesPanel):
    title = "Averages"

    def draw(self, figure: Figure, scene: Scene) -> None:
        self.axes = None
        title = "Sham averages" if scene.choices.sham else self.title
        figure.heading(title, f"{scene.channel_name} · filtered · 95 % band")
        names = sorted(scene.conditions, key=lambda n: (n != scene.condition, n != scene.versus))
        coloured = [name for name in names if scene.colour(name) != theme.FAINT]
        averages = {name: mean for name in coloured if (mean := scene.average(name)) is not None}
        if not averages:
            bad = len(scene.filtered) > 0
            figure.notice(
                f"{scene.channel_name} was bad in every trial." if bad else "No trial yet."
            )
            return
        rest = [scene.average_of_all_channels(name) for name in names[len(coloured) :]]
        rest_waves = [mean[scene.channel] for mean in rest if mean is not None]
        rest_waves = [] if scene.choices.sham else rest_waves
        first, second = (averages.get(name or "") for name in scene.contrast)
        difference = [first.wave - second.wave] if first and second else []
        # The band of a few trials is huge, and would squash everything else.
        edges = (np.abs(mean.wave) + mean.margin for mean in averages.values() if mean.count >= 8)
        reach = largest(
            *(mean.wave for mean in averages.values()), *edges, *difference, *rest_waves
        )

        entries = [
            Key(condition_text(name), scene.colour(name), f" ({mean.count})")
            for name, mean in averages.items()
        ]
        short = (theme.fitted(str(n), figure.small, room=5 * figure.em)[0] for n in scene.contrast)
        extra = [Key("", theme.TEXT, " − ".join(short), dashed=True)] * len(difference)
        extra += [Key("", theme.AXIS, f"{len(rest_waves)} more")] * bool(rest_waves)
        keys = entries + extra
        # The legend comes first, as its rows decide where the axes start.
        rows = figure.legend_rows(keys)
        for index, row in enumerate(rows):
            figure.legend((2.6 + 1.25 * index) * figure.em, row)
        axes = self.epoch_axes(figure, scene, reach, len(rows))
        x, shapes, pen = axes.x(scene.times_ms), axes.shapes, figure.pen
        for wave in rest_waves:
            points = np.column_stack([x, axes.y(wave), np.isfinite(wave)])
            shapes.traces.append((np.nan_to_num(points).astype(np.float32), theme.AXIS))
        for name, mean in reversed(averages.items()):
            low, high = axes.y(mean.wave - mean.margin), axes.y(mean.wave + mean.margin)
            shapes.band(x, low, high, scene.colour(name))
            width = (2 if name == scene.condition else 1.4) * pen
            shapes.line(x, axes.y(mean.wave), scene.colour(name), width)
        for wave in difference:
            shapes.dashes(x, axes.y(wave), theme.TEXT, 1.1 * pen)
        if scene.choices.map_ms is not None:
            axes.upright(scene.choices.map_ms, theme.YELLOW, pen)
