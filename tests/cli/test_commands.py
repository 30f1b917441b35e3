import re
import socket

import pytest

from tests.support.live_runs import SMALL
from tests.support.processes import free_endpoint, free_port, unique_name


def refusal(commands, tmp_path, *arguments):
    """The error, which is short, has no traceback, and leaves no folder behind."""
    output = commands.run(*arguments, status=2)
    assert "Traceback" not in output
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]
    error = output[output.index("Error:") :]
    assert len(error.splitlines()) <= 2
    return error


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["replay", "absent.bdf"], "no file absent.bdf"),
        (["replay", SMALL, "--trials", 1, "--channels", "Cx"], "Cx"),
        (["replay", SMALL, "--trials", 1, "--band", 1, 200], "Nyquist"),
        (["replay", SMALL], "endless"),
        (["replay", SMALL, "--config", "typo.toml"], "Unknown setting 'rejcet'"),
        (["replay", SMALL, "--methods", "ica"], "'iica'"),
        (["info", "tcp://127.0.0.1:1"], "lsl://"),
        (["listen", "5555"], "tcp://127.0.0.1:5555"),
    ],
)
def test_bad_input_gets_a_clear_error(commands, tmp_path, arguments, words):
    (tmp_path / "typo.toml").write_text("rejcet = 50")
    assert words in refusal(commands, tmp_path, *arguments)


def test_a_missing_stream_gets_a_clear_error(commands, tmp_path):
    name = unique_name()
    arguments = ("run", f"lsl://{name}?timeout=1", "--methods", "filtered")
    assert name in refusal(commands, tmp_path, *arguments, "--publish", free_endpoint())


@pytest.mark.parametrize("offset", [0, 1])
def test_a_port_in_use_gets_a_clear_error(commands, tmp_path, offset):
    port = free_port()
    with socket.create_server(("127.0.0.1", port + offset)):
        error = refusal(commands, tmp_path, "run", SMALL, "--publish", f"tcp://127.0.0.1:{port}")
    assert f"{port + offset}: the port is in use" in error


def test_debug_shows_the_traceback(commands):
    assert "Traceback" in commands.run("info", "absent.bdf", "--debug", status=1)


def test_info_lists_channels_rate_and_codes(commands, shared_data):
    output = commands.run("info", shared_data / "erp" / "eeglab_visual" / "eeglab_data.set")
    for words in ("128 Hz", "EEG channels (30)", "EOG1", "square: 80", "rt: 74"):
        assert words in output
    assert "1: 7" in commands.run("info", f"{SMALL}&oddball=0&trials=7")


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from rtstpe import Subscriber", ""),
        ("from rtstpe.cli.main import cli; cli(['--help'], standalone_mode=False)", "numpy"),
    ],
)
def test_light_entry_points_import_nothing_heavy(commands, code, unwanted):
    loaded = commands.python("-c", f"{code}; import sys; print(*sys.modules)").finish().split()
    assert "rtstpe" in loaded
    assert not {"numba", "mne", "PySide6", "scipy", "pydantic", "pylsl", unwanted} & set(loaded)


@pytest.mark.parametrize("command", ["replay", "run"])
def test_help_groups_every_setting_by_purpose(commands, command):
    sections = dict(re.findall(r"^(\S.*):\n((?:  .*\n)+)", commands.run(command, "--help"), re.M))
    assert "--blinks " in sections["Cleaning"]
    assert "--band " in sections["Epochs and filtering"]
    assert "--contrast " in sections["Events"]
    assert len(re.findall(r"^  -", sections["Options"], re.M)) <= 3


@pytest.mark.parametrize("command", ["replay", "run"])
def test_the_examples_in_the_help_have_only_real_flags(commands, command):
    text = commands.run(command, "--help")
    examples = re.findall(rf"^    rtstpe {command} (.*)", text, re.M)
    assert len(examples) >= 3
    for flag in re.findall(r"--[a-z-]+", " ".join(examples)):
        assert re.search(rf"^  {flag}\b", text, re.M)
