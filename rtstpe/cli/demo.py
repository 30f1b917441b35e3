"""``rtstpe demo``: a simulated amplifier, through LSL, to the monitor."""

import os
import subprocess
import sys
import tempfile
import uuid
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from rtstpe.cli.closing import print_outcome
from rtstpe.config.flags import SettingsCommand, given_values, settings_from
from rtstpe.network.lsl_loopback import THIS_MACHINE_ONLY

_ODDBALL = {"event": {"standard": 1, "target": 2}, "sham": True}
_TRIALS = 1000
#: liblsl's own waits suit a network, and would add over a second to the start.
_QUICK_LSL = """\
[tuning]
MulticastMinRTT = 0.01
TimeProbeInterval = 0.002
TimeProbeMaxRTT = 0.06
TimeUpdateInterval = 0.5
"""
_PACKAGE = Path(__file__).parents[1]
#: A wheel holds examples/erp_core inside the package.
_ERP_CORE_FOLDERS = (_PACKAGE / "erp_core", _PACKAGE.parent / "examples" / "erp_core")


@click.command(cls=SettingsCommand, without=["SOURCE", "start", "stop"])
def demo(**flags: Any) -> None:
    """Run a simulated oddball experiment, or that of --paradigm. It stays on this machine.

    It ends with Ctrl-C, with its window, or after 1,000 trials. Nothing is kept without --out.
    """
    settings = settings_from(flags, _experiment(given_values(flags)))
    keep, name = settings.out is not None, f"rtstpe-demo-{uuid.uuid4().hex[:6]}"
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rtstpe-demo-")))
        # liblsl reads its configuration once, on loading. Without this one it would broadcast.
        (scratch / "lsl.cfg").write_text(THIS_MACHINE_ONLY + _QUICK_LSL)
        os.environ["LSLAPICFG"] = str(scratch / "lsl.cfg")
        # Not every simulated trial has a marker that is selected.
        trials = max(_TRIALS, 2 * (settings.trials or 0))
        simulator = f"sim://?paradigm={settings.paradigm}&seed={settings.seed}&trials={trials}"
        arguments = ["bridge", simulator, "--name", name, "--speed", str(settings.speed or 1)]
        # It starts beside the run's imports, and plays once the run has connected.
        amplifier = subprocess.Popen(
            [sys.executable, "-P", "-m", "rtstpe", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        stack.callback(amplifier.wait)
        stack.callback(amplifier.kill)
        from rtstpe.cli.session import run_with_monitor

        folder, summary = run_with_monitor(
            f"lsl://{name}?timeout=60&search=0.05",
            settings if keep else settings.replace(out=scratch / "results", record=False),
            ends_with_window=True,
        )
    print_outcome(folder if keep else None, summary)


def _experiment(given: dict[str, Any]) -> dict[str, Any]:
    """The settings that know the simulator's codes."""
    from rtstpe.config.file import read_settings_file
    from rtstpe.config.paradigms import DEFAULT_PARADIGM
    from rtstpe.config.settings import Settings

    paradigm = Settings(paradigm=given.get("paradigm", DEFAULT_PARADIGM)).paradigm
    if paradigm == DEFAULT_PARADIGM:
        return _ODDBALL
    folder = next(filter(Path.is_dir, _ERP_CORE_FOLDERS))
    values = read_settings_file(folder / f"{paradigm}.toml")
    if given.keys() & {"event", "condition"}:
        del values["contrast"]
    return values
