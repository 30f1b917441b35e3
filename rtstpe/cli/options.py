"""Each setting as a flag."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from rtstpe.settings import Settings

Command = TypeVar("Command", bound=Callable[..., Any])

# Setting -> (what follows the flag, help). Nothing follows a switch.
SOURCE_FLAGS = {
    "markers": ("NAME", "LSL or XDF marker stream. [the trigger channel, else the only one]"),
    "events": ("FILE", "Take a recording's events from this table, such as a BIDS events.tsv."),
    "montage": ("NAME|FILE", "A cap, such as biosemi64, or a file of positions."),
    "trigger_mask": ("BITS", "Bits of the trigger channel that hold the code, such as 0xFF."),
    "trigger_idle": ("LEVEL", "The trigger channel's level between events. [learned]"),
}
PROCESSING_FLAGS = {
    "event": ("NAME=CODE[,CODE]", "A condition and its codes; repeatable. [each code]"),
    "stimulus_delay": ("S", "Time from a marker to the real stimulus. [0]"),
    "channels": ("A,B", "Channels to process. [all EEG]"),
    "bad": ("A,B", "Channels known to be bad."),
    "reference": ("none|average|mastoids|A,B", "[none; average for BioSemi]"),
    "scale": ("FACTOR", "Multiply the signal, if its unit was declared wrongly. [1]"),
    "tmin": ("S", "Start of the epoch. [-0.2]"),
    "tmax": ("S", "End of the epoch. [0.5]"),
    "band": ("LOW HIGH", "Pass band in Hz. [1 20]"),
    "filter_order": ("N", "Butterworth order, in each direction. [2]"),
    "notch": ("HZ", "Also remove this mains frequency."),
    "lookahead": ("S", "Wait for this much more signal, for a cleaner epoch end. [0]"),
    "reject": ("UV|off", "Reject trials beyond this, after filtering. [75]"),
    "component": (
        "NAME:neg|pos:FROM:TO",
        "A peak to measure, in ms; repeatable. [N100:neg:50:150, P200:pos:150:250]",
    ),
    "methods": ("A,B", "Of wavelet, iica, template, spatial and wiener. [all but wiener]"),
    "average": ("own|common", "Denoise against each condition's average, or one for all. [own]"),
    "window": ("N", "Let averages and masks follow the last N trials. [all trials]"),
    "wavelet": ("NAME", "A quadratic B-spline wavelet, bior3.N. [bior3.3]"),
    "wavelet_rule": ("significance|windows|nzt", "How coefficients are chosen. [significance]"),
    "wavelet_window": ("LEVEL:FROM:TO", "Keep just these, as in d4:50:250; repeatable."),
    "iica_passes": ("N", "[35]"),
    "iica_threshold": ("R", "Drop components that correlate less with the average. [0.15]"),
    "iica_window": ("FROM TO", "Where they are correlated, in ms. [spans the components]"),
    "sham": ("", "Also denoise epochs that hold no response, as a control."),
    "target": ("NAME", "Score trials for being like this condition. [one named target]"),
    "seed": ("N", "Seeds every random draw. [0]"),
    "trials": ("N", "Stop after this many selected markers."),
    "duration": ("S", "Stop after this much signal."),
    "stop_on_detection": ("", "Stop once every condition shows a response."),
    "stop_at_noise": ("UV", "Stop once every average's residual noise is below this."),
}
RECORDING_FLAGS = {
    "start": ("S", "Skip the trials before this time of the recording."),
    "stop": ("S", "Skip the trials after this time of the recording."),
}
FOLDER_FLAGS = {
    "out": ("DIR", "Folder for the results."),
    "overwrite": ("", "Replace an earlier run in that folder."),
}
LIVE_FLAGS = {
    "publish": ("ENDPOINT", "The control socket takes the next port. [tcp://127.0.0.1:5555]"),
    "key_dir": ("DIR", "CURVE keys from 'rtstpe keys', to publish and be controlled remotely."),
    "allow_unencrypted": ("", "Publish beyond this machine without keys."),
    "decision_markers": ("NAME", "Also send decisions as an LSL marker stream of this name."),
    "record": ("", "Save a live run's input to recording.xdf. [on]"),
    "headless": ("", "No window."),
    "speed": ("X", "Play a file or the simulator at this many times real time."),
    "threads": ("N", "Threads for iICA. [one for each core]"),
}
ALL_FLAGS = SOURCE_FLAGS | PROCESSING_FLAGS | RECORDING_FLAGS | FOLDER_FLAGS | LIVE_FLAGS
_REPEATABLE = {"event", "component", "wavelet_window"}
_NEGATABLE = {"sham", "record", "stop_on_detection"}


def setting_flags(flags: Mapping[str, tuple[str, str]]) -> Callable[[Command], Command]:
    """Give a command these flags and ``--config``. Pass what it receives to `settings_from`."""

    def decorate(command: Command) -> Command:
        command = click.option(
            "--config",
            metavar="FILE.toml",
            type=click.Path(path_type=Path),
            help="Settings file. Every option is also a key of it; flags win.",
        )(command)
        for name, (metavar, text) in reversed(list(flags.items())):
            flag = name.replace("_", "-")
            if metavar:
                count, repeatable = len(metavar.split()), name in _REPEATABLE
                option = click.option(
                    f"--{flag}", name, metavar=metavar, nargs=count, multiple=repeatable, help=text
                )
            else:
                spelling = f"--{flag}/--no-{flag}" if name in _NEGATABLE else f"--{flag}"
                option = click.option(spelling, name, is_flag=True, default=None, help=text)
            command = option(command)
        return command

    return decorate


def settings_from(flags: Mapping[str, Any], base: Mapping[str, Any] | None = None) -> "Settings":
    """Flags win over the ``--config`` file, which wins over ``base``."""
    from rtstpe.settings import Settings

    return Settings(**{**(base or {}), **given_values(flags)})


def given_values(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that the user gave, by flag or by file."""
    from rtstpe.settings.file import read_settings_file

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    config = given.pop("config", None)
    return {**(read_settings_file(config) if config else {}), **given}
