"""What each key and button does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rtstpe.monitor import dialogs
from rtstpe.monitor.choices import Moment
from rtstpe.monitor.scene import Scene
from rtstpe.monitor.shell import Shell

Act = Callable[[Shell, Scene], None]


@dataclass(frozen=True)
class Command:
    name: str
    keys: tuple[str, ...]
    text: str
    act: Act
    #: For a switch: whether it is on.
    is_on: Callable[[Scene], bool] | None = None


def options(scene: Scene) -> dict[str, tuple[str | None, Sequence[str]]]:
    """Choice -> its value, and those it can take."""
    others = [name for name in scene.conditions if name != scene.condition]
    return {
        "channel": (scene.channel_name, scene.layout.channels),
        "condition": (scene.condition, scene.conditions),
        "versus": (scene.contrast_name or scene.versus, [*scene.contrast_names, *others]),
        "method": (scene.method, scene.methods),
        "component": (scene.component.name, [component.name for component in scene.components]),
        "sort": (scene.sort, scene.sort_orders),
    }


def _next(choice: str, step: int = 1) -> Act:
    def act(window: Shell, scene: Scene) -> None:
        current, names = options(scene)[choice]
        if current is not None:
            scene.choices.choose(choice, names[(names.index(current) + step) % len(names)])

    return act


def _switch(choice: str, key: str, text: str) -> Command:
    def is_on(scene: Scene) -> bool:
        return bool(getattr(scene.choices, choice))

    return Command(
        choice, (key,), text, lambda _, s: setattr(s.choices, choice, not is_on(s)), is_on
    )


def _scale(choice: str, factor: float) -> Act:
    def act(window: Shell, scene: Scene) -> None:
        gain = getattr(scene.choices, choice) * factor
        setattr(scene.choices, choice, min(max(gain, 1 / 16), 16))

    return act


def _fit_scales(window: Shell, scene: Scene) -> None:
    scene.choices.gain = scene.choices.eeg_gain = 1.0


def _freeze(window: Shell, scene: Scene) -> None:
    scene.choices.frozen = None if scene.choices.frozen else Moment.frozen(scene.run)


def _step(by: int) -> Act:
    def act(window: Shell, scene: Scene) -> None:
        trials = scene.filtered.trials
        if scene.trial is not None:
            row = max(0, int(np.searchsorted(trials, scene.trial)) + by)
            scene.choices.trial = int(trials[row]) if row < len(trials) else None

    return act


def _go_live(window: Shell, scene: Scene) -> None:
    scene.choices.frozen = scene.choices.trial = scene.choices.map_ms = None
    window.show_all_panels()


def _sham(window: Shell, scene: Scene) -> None:
    scene.choices.sham = not scene.choices.sham
    if scene.choices.sham and not scene.status["sham"] and scene.status["state"] != "finished":
        window.link.request("The sham control is on. Sham trials start from now.", "sham", on=True)


def _is_marked(scene: Scene) -> bool:
    return "marked" in scene.status["quality"].get(scene.channel_name, ())


def _mark_bad(window: Shell, scene: Scene) -> None:
    name, bad = scene.channel_name, not _is_marked(scene)
    done = f"{name} is marked bad from now on." if bad else f"{name} is no longer marked bad."
    window.link.request(done, "bad", channel=name, bad=bad)


def _is_paused(scene: Scene) -> bool:
    return bool(scene.status["state"] == "paused")


def _pause(window: Shell, scene: Scene) -> None:
    if scene.status["source"]["pausable"]:
        on = not _is_paused(scene)
        window.link.request(
            "The replay is paused." if on else "The replay goes on.", "pause", on=on
        )
    else:
        window.link.notes.append(("Only a replay can be paused. Space freezes the view.", False))


def _undo_previews(window: Shell, scene: Scene) -> None:
    scene.choices.dragged, scene.choices.picks = {}, None


COMMANDS = (
    Command("next_channel", ("Down",), "Next channel", _next("channel")),
    Command("previous_channel", ("Up",), "Previous channel", _next("channel", -1)),
    Command("condition", ("C",), "Next condition", _next("condition")),
    Command("versus", ("D",), "Next contrast, or condition to compare with", _next("versus")),
    Command("method", ("M",), "Next method", _next("method")),
    Command("component", ("K",), "Next component", _next("component")),
    Command("sort", ("O",), "Next order of the ERP images", _next("sort")),
    Command("sham", ("S",), "Show the sham control", _sham, lambda scene: scene.choices.sham),
    Command("larger", ("+", "="), "Larger waves and stronger colours", _scale("gain", 2)),
    Command("smaller", ("-",), "Smaller waves and weaker colours", _scale("gain", 0.5)),
    Command("larger_eeg", ("]",), "Larger EEG", _scale("eeg_gain", 2)),
    Command("smaller_eeg", ("[",), "Smaller EEG", _scale("eeg_gain", 0.5)),
    Command("fit", ("0",), "Automatic scales", _fit_scales),
    _switch("negative_up", "N", "Negative up"),
    _switch("all_channels", "A", "All channels in the EEG"),
    Command("freeze", ("Space",), "Freeze the view", _freeze, lambda s: bool(s.choices.frozen)),
    Command("back", ("Left",), "One trial back", _step(-1)),
    Command("forward", ("Right",), "One trial forward", _step(1)),
    Command("live", ("Esc", "End"), "Back to the live view", _go_live),
    _switch("picking", "W", "Pick wavelet coefficients"),
    Command("undo", ("U",), "Undo dragged windows and picks", _undo_previews),
    Command("bad", ("B",), "Mark the channel bad", _mark_bad, _is_marked),
    Command("pause", ("P",), "Pause a replay", _pause, _is_paused),
    Command("settings", ("Ctrl+S",), "Save windows and picks as settings…", dialogs.save_settings),
    Command("picture", ("Ctrl+P",), "Save a PNG…", dialogs.save_picture),
    Command("stop", (), "Stop the run…", dialogs.confirm_stop),
)
