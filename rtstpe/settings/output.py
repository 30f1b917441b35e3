"""Settings for where results go, and how fast. None of them changes a result."""

from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import Field

from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import (
    Number,
)
from rtstpe.text.validation import Strict

_folder = partial(Setting, Group.FOLDER, changes_results=False)
_live = partial(Setting, Group.LIVE, changes_results=False)


class FolderSettings(Strict):
    """The result folder."""

    out: Annotated[
        Path | None,
        _folder(
            "DIR",
            "The folder for the results.",
            "a new dated folder",
            see="result-files.md",
            path=True,
            saved=False,
            in_analyze=True,
        ),
    ] = None
    overwrite: Annotated[
        bool, _folder("", "Replace an earlier run in that folder.", saved=False, in_analyze=True)
    ] = False


class NetworkSettings(Strict):
    """The run's sockets."""

    publish: Annotated[
        str,
        _live(
            "ENDPOINT",
            "Where messages are published. The control socket takes the next port.",
            replayed=False,
        ),
    ] = "tcp://127.0.0.1:5555"
    key_dir: Annotated[
        Path | None,
        _live(
            "DIR",
            "CURVE keys from 'rtstpe keys', to publish to other computers.",
            see="messages.md#other-computers",
            path=True,
            saved=False,
        ),
    ] = None
    allow_unencrypted: Annotated[
        bool, _live("", "Publish beyond this computer without keys.", saved=False)
    ] = False
    decision_markers: Annotated[
        str | None,
        _live("NAME", "Also send decisions as an LSL marker stream of this name.", replayed=False),
    ] = None


class SessionSettings(Strict):
    """A run in real time."""

    record: Annotated[
        bool, _live("", "Save a live run's input to recording.xdf.", negatable=True)
    ] = True
    headless: Annotated[bool, _live("", "Open no window.", saved=False)] = False
    speed: Annotated[
        Annotated[Number, Field(gt=0, le=1000)] | None,
        _live(
            "X",
            "Play a file or the simulator at this many times real time.",
            "1 for run",
            saved=False,
        ),
    ] = None
