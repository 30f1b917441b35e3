"""All that release 0.1.0 offered is still offered, in the same form. Never edit its record."""

import json
from pathlib import Path

import pytest

from tests.released import surface
from tests.support.processes import Commands

RELEASED = json.loads(Path(__file__).with_name("0.1.0.json").read_text())
#: Defaults that changed because they gave a wrong result.
CORRECTED_DEFAULTS = {"average"}


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    folder = tmp_path_factory.mktemp("surface")
    with Commands(folder) as commands:
        return surface.run_surface(commands, folder)


def test_calls_keep_their_parameters_and_need_no_new_one():
    calls = surface.python_surface()
    for name, released in RELEASED["python"].items():
        assert released.items() <= calls[name].items(), name
        added = [form for key, form in calls[name].items() if key not in released]
        assert not any(form.endswith("required") for form in added), name


def test_commands_keep_their_flags():
    commands = surface.command_surface()
    for name, flags in RELEASED["commands"].items():
        assert {flag: commands[name].get(flag) for flag in flags} == flags, name


def test_settings_keep_their_names_and_defaults():
    settings = surface.settings_surface()
    changed = {name for name, value in RELEASED["settings"].items() if settings[name] != value}
    assert changed == CORRECTED_DEFAULTS


def test_messages_keep_their_keys_and_types(now):
    for topic, paths in RELEASED["messages"].items():
        assert set(paths) - set(now["messages"][topic]) == set(), topic


def test_files_keep_their_names_keys_and_columns(now):
    assert set(RELEASED["files"]) - set(now["files"]) == set()
    assert set(RELEASED["summary"]) - set(now["summary"]) == set()
    for table, columns in RELEASED["columns"].items():
        assert now["columns"][table][: len(columns)] == columns
    assert now["metadata"][: len(RELEASED["metadata"])] == RELEASED["metadata"]
