"""Reading ``NAME=A - B``."""

import pytest

from rtstpe import InputError, Settings
from rtstpe.config.file import read_settings_file, settings_text
from rtstpe.events.contrasts import parse_contrasts

NAMES = ["face/left", "face/right", "car/left", "no-go", "go", "rare tone", "a - b", "2", "x,y"]


@pytest.mark.parametrize(
    ("expression", "plus", "minus"),
    [
        ("face - car", ["face/left", "face/right"], ["car/left"]),
        ("face-car", ["face/left", "face/right"], ["car/left"]),
        ("left \N{MINUS SIGN} right", ["face/left", "car/left"], ["face/right"]),
        ("left/face - go", ["face/left"], ["go"]),
        ("no-go - go", ["no-go"], ["go"]),
        ("no-go-go", ["no-go"], ["go"]),
        ("no-go", ["no-go"], []),
        (" rare tone\xa0\N{EN DASH}\xa0a - b ", ["rare tone"], ["a - b"]),
        ("go, no-go, go - S  2", ["no-go", "go"], ["2"]),
        ("x,y - go", ["x,y"], ["go"]),
    ],
)
def test_terms_are_matched_against_the_conditions(expression, plus, minus):
    (contrast,) = parse_contrasts([f"my effect={expression}"], NAMES)
    assert (contrast.name, list(contrast.plus), list(contrast.minus)) == ("my effect", plus, minus)


@pytest.mark.parametrize(
    ("texts", "error"),
    [
        (["d=fase - car"], "uses 'fase'.*Did you mean 'face'"),
        (["d=face - left"], "face/left on both sides"),
        (["d=go - go"], "on both sides"),
        (["d=face - car - go"], "not of the form A - B"),
        (["d=face + car"], "commas pool"),
        (["d=face -"], "not of the form A - B"),
        (["d=- face"], "not of the form A - B"),
        (["d=__import__('os').getcwd()"], "no condition has that name"),
        (["d="], "needs a name and conditions"),
        (["go=face - car"], "both a condition and a contrast"),
        (["d=face - car", "d=go"], "given twice"),
        (["d=" + "go-" * 1000], "at most 2000"),
    ],
)
def test_a_contrast_that_cannot_be_formed_is_refused_with_the_settings(texts, error):
    with pytest.raises(InputError, match=error):
        Settings(event={name: code for code, name in enumerate(NAMES, 1)}, contrast=texts)


def test_an_ambiguous_or_groundless_contrast_is_refused():
    with pytest.raises(InputError, match="several ways"):
        Settings(event={"a": 1, "b": 2, "a - b": 3}, contrast="d=a - b")
    with pytest.raises(InputError, match='Add --event "a=CODE" --event "b=CODE"'):
        Settings(contrast="d=a - b")
    with pytest.raises(InputError, match="needs a contrast"):
        Settings(stop_on_contrast=True)


def test_a_table_of_contrasts_survives_the_settings_file(tmp_path):
    settings = Settings(
        event={"a": 1, "b": 2}, contrast={"d": "a - b"}, site="Cz", wanted_sme="0,5"
    )
    (tmp_path / "s.toml").write_text(settings_text(settings), encoding="utf-8")
    assert Settings(**read_settings_file(tmp_path / "s.toml")) == settings
    assert settings.contrast == ("d=a - b",)
