"""All that each release offered is still offered, in the same form. Never edit their records."""

import json
from pathlib import Path

import pytest

from tests.released import surface
from tests.support.processes import Commands

#: For each release, the defaults that have since changed because they gave a wrong result.
CORRECTED_DEFAULTS = {"0.1.0": {"average"}, "0.2.0": set()}


@pytest.fixture(params=CORRECTED_DEFAULTS)
def released(request):
    record = json.loads(Path(__file__).with_name(f"{request.param}.json").read_text())
    return record | {"version": request.param}


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    folder = tmp_path_factory.mktemp("surface")
    with Commands(folder) as commands:
        return surface.run_surface(commands, folder)


def test_calls_keep_their_parameters_and_need_no_new_one(released):
    calls = surface.python_surface()
    for name, parameters in released["python"].items():
        assert parameters.items() <= calls[name].items(), name
        added = [form for key, form in calls[name].items() if key not in parameters]
        assert not any(form.endswith("required") for form in added), name


def test_commands_keep_their_flags(released):
    commands = surface.command_surface()
    for name, flags in released["commands"].items():
        assert {flag: commands[name].get(flag) for flag in flags} == flags, name


def test_settings_keep_their_names_and_defaults(released):
    settings = surface.settings_surface()
    changed = {name for name, value in released["settings"].items() if settings[name] != value}
    assert changed == CORRECTED_DEFAULTS[released["version"]]


def test_messages_keep_their_keys_and_types(released, now):
    for topic, paths in released["messages"].items():
        assert set(paths) - set(now["messages"][topic]) == set(), topic


def test_files_keep_their_names_keys_and_columns(released, now):
    assert set(released["files"]) - set(now["files"]) == set()
    assert set(released["summary"]) - set(now["summary"]) == set()
    for table, columns in released["columns"].items():
        assert now["columns"][table][: len(columns)] == columns
    assert now["metadata"][: len(released["metadata"])] == released["metadata"]
