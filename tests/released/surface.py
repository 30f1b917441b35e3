"""Describes the public surface as a user's program sees it, for comparison with a release's.

``python -m tests.released.surface > tests/released/NAME.json`` records it, once for each release.
"""

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import click
import mne

import rtstpe
from rtstpe.cli.main import cli
from tests.support.live_runs import until_finished, watched
from tests.support.processes import Commands

SETTINGS = """
event = ["standard=1", "target=2"]
methods = "wavelet,wiener,iica,template,spatial"
sham = true
trials = 60
early = [0.2]
contrast = ["P3=target - standard"]
[[rule]]
name = "large"
channel = "Cz"
component = "N100"
when = "below"
threshold = -5
deadline = 60
"""
SOURCE = "sim://?channels=4&rate=250&blinks=0&oddball=0.5"
#: Their keys are names from the run, such as channels, and no part of the format.
_KEYED_BY_DATA = {"quality", "codes_seen", "delay_ms", "stored"}


def parameters(call):
    """Each parameter's kind, default, and place if it can be given by position."""
    described = {}
    for place, (name, each) in enumerate(inspect.signature(call).parameters.items()):
        default = "required" if each.default is each.empty else repr(each.default)
        default = "a function" if inspect.isfunction(each.default) else default
        by_position = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        if each.kind is each.VAR_KEYWORD:
            described["**"] = "any"
        else:
            described[name] = f"{place if by_position else 'keyword'}, {default}"
    return described


def python_surface():
    calls = {}
    for name in set(rtstpe.__all__) - {"InputError", "Settings"}:
        member = getattr(rtstpe, name)
        calls[name] = parameters(member)
        if inspect.isclass(member) and not dataclasses.is_dataclass(member):
            for method, call in inspect.getmembers(member, inspect.isfunction):
                if not method.startswith("_") and not call.__module__.startswith("pydantic"):
                    calls[f"{name}.{method}"] = parameters(call)
    return calls


def command_surface():
    commands = {}
    for name in cli.list_commands(click.Context(cli)):
        command = cli.get_command(click.Context(cli), name)
        flags = commands[name] = {}
        for each in command.get_params(click.Context(command)):
            if isinstance(each, click.Option):
                form = "switch" if each.is_flag else f"{each.nargs} values"
                form += ", repeatable" * each.multiple
                flags |= dict.fromkeys([*each.opts, *each.secondary_opts], form)
    return commands


def settings_surface():
    settings = rtstpe.Settings()
    return {name: repr(value) for name, value in settings}


def key_paths(value, path=""):
    """Each nested key that has a value, with that value's JSON type."""
    if value is None:
        return set()
    if isinstance(value, dict) and path.rpartition(".")[2] not in _KEYED_BY_DATA:
        inner = (key_paths(each, f"{path}.{key}".lstrip(".")) for key, each in value.items())
        return {f"{path}.{key}".lstrip(".") for key in value}.union(*inner)
    if isinstance(value, list):
        return {f"{path}: list"}.union(*(key_paths(each, f"{path}[]") for each in value))
    kind = "number" if type(value) in (int, float) else type(value).__name__
    return {f"{path}: {kind}"}


def run_surface(commands, folder):
    """The messages and the files of one run with SETTINGS, which correct no blinks."""
    (folder / "all.toml").write_text(SETTINGS)
    arguments = "run", SOURCE, "--speed", 8, "--config", "all.toml"
    with watched(commands, *arguments) as (process, run):
        messages = until_finished(run)
        process.finish()
    topics = {}
    for message in messages:
        topics.setdefault(message.topic, set()).update(key_paths(message.header))
    out = folder / "out"
    summary = json.loads((out / "summary.json").read_text())
    metadata = mne.read_epochs(out / "filtered-epo.fif", verbose="error").metadata
    return {
        "messages": {topic: _lasting(paths) for topic, paths in topics.items()},
        "summary": _lasting(key_paths(summary)),
        "files": sorted(path.relative_to(out).as_posix() for path in out.rglob("*.*")),
        "columns": {
            table.name: table.read_text("utf-8").partition("\n")[0].split(",")
            for table in out.glob("*.csv")
        },
        "metadata": list(metadata.columns),
    }


def _lasting(paths):
    """Without what depends on timing or chance, and with one condition standing for all."""
    chance = ("warnings[]", "bad[]", ".target", "artifact", "incomplete")
    return sorted(path for path in paths if not any(word in path for word in chance))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Commands(Path(scratch)) as started:
        surface = {
            "python": python_surface(),
            "commands": command_surface(),
            "settings": settings_surface(),
            **run_surface(started, Path(scratch)),
        }
    print(json.dumps(surface, indent=0, sort_keys=True))
