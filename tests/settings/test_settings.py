import click
import pytest

from docs import settings_page
from rtstpe import InputError, Settings
from rtstpe.cli.main import cli
from rtstpe.config.file import read_settings_file, settings_text
from rtstpe.config.flags import settings_from
from rtstpe.config.settings import described_settings
from rtstpe.core.advice import filter_edge_warnings

CLEAN = """\
event = ["target=2", "tone=S  1", "µ=3,4"]
channels = ["Cz", "Pz"]
band = [0.5, 30]
reject = "off"
component = "P300:pos:250:450.5"

[[rule]]
name = "small"
channel = "Cz"
component = "P300"
when = "below"
z = -1.5
"""


def loaded(tmp_path, content):
    path = tmp_path / "settings.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Settings(**read_settings_file(path))


def test_saved_settings_load_as_they_were(tmp_path):
    settings = loaded(tmp_path, CLEAN)
    assert settings.event == {"target": ("2",), "tone": ("S  1",), "µ": ("3", "4")}
    assert loaded(tmp_path, settings_text(settings)) == settings


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        ("\n\n" + CLEAN).replace("\n", "\r\n"),
        CLEAN.replace("band", "Band").replace("[[rule]]", "[[RULE]]").replace('"off"', '"OFF"'),
        CLEAN.replace("[0.5, 30]", '"0,5; 30"').replace("-1.5", '"-1,5"'),
        CLEAN.replace('["Cz", "Pz"]', '"Cz, Pz"').replace("when", "When"),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_settings(tmp_path, saved):
    assert loaded(tmp_path, saved) == loaded(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (r'out = "results\run1"', "single quotes"),
        (r'events = "data\new\tones.tsv"', "single quotes"),
        (r'events = "C:\Users\lab\events.tsv"', "single quotes"),
        ("reference = \u201caverage\u201d", "curly quotes"),
        ('channels = ["Cz", "Pz\u201d]', "curly quotes"),
        ("tmax =\u00a00.8", "unusual space"),
        ("tmax = 0,8", "decimal point"),
        ("sham = True", "small letters"),
        ("reference = average", "The line is: reference = average"),
    ],
)
def test_a_slip_in_the_file_is_named(tmp_path, line, remedy):
    with pytest.raises(InputError, match=remedy):
        loaded(tmp_path, f"seed = 1\n{line}\n")


def test_a_component_at_the_filters_edge_is_doubted():
    late = Settings(component=["N100:neg:50:150", "P300:pos:250:500"])
    assert "window of P300 " in next(filter_edge_warnings(late)).text
    for sound in (late.replace(lookahead=0.5), late.replace(mode="batch"), Settings()):
        assert not list(filter_edge_warnings(sound))


def test_only_a_steep_slow_high_pass_is_doubted():
    slow = Settings(band=(0.1, 30), lookahead=0.5)
    assert not list(filter_edge_warnings(slow))
    assert "--mode batch" in next(filter_edge_warnings(slow.replace(filter_order=4))).text


def test_flags_win_over_the_file_which_wins_over_the_base(tmp_path):
    loaded(tmp_path, CLEAN)
    flags = {"config": tmp_path / "settings.toml", "reject": "50", "band": None, "event": ()}
    settings = settings_from(flags, {"band": (2, 10), "seed": 3})
    assert (settings.reject, settings.band, settings.seed) == (50, (0.5, 30), 3)


def test_every_setting_has_a_flag_and_a_sentence_of_help():
    run = cli.get_command(click.Context(cli), "run")
    flags = {each.name: each for each in run.get_params(click.Context(run))}
    assert set(Settings.model_fields) - set(flags) == {"condition", "rule"}
    assert all(setting.help.endswith(".") for setting in described_settings().values())
    assert flags["band"].help.endswith("[1 20]")


def test_the_page_of_settings_is_up_to_date():
    page = settings_page.PAGE.read_text(encoding="utf-8")
    assert page == settings_page.updated(page), "run: python -m docs.settings_page"


def test_wavelet_windows_select_their_rule():
    assert Settings(wavelet_window="d4:50:250").wavelet_rule == "windows"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("tmaxx = 1", "Did you mean 'tmax'"),
        ("tmax = 0,8", "decimal point"),
        ("tmax = nan", "tmax"),
        ("tmax = 800", "less than or equal to 5"),
        ("reject = true", "number"),
        ('reject = "1,000"', "number"),
        ("tmin = 0.6", "less than tmax"),
        ("band = [20, 1]", "LOW HIGH"),
        ('event = ["a=1", "b=1.0"]', "event code '1'"),
        ("Tmin = 0\ntmin = 0", "twice"),
        ("format_version = 2", "Upgrade"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        loaded(tmp_path, content)
