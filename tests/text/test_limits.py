"""Absurd files are refused before they are parsed, and the message names the limit."""

import pytest

from rtstpe import InputError, Settings, open_source
from rtstpe.config.file import read_settings_file, settings_text
from rtstpe.text.tables import read_table


@pytest.mark.parametrize(("separator", "cell"), [(",", "1"), (",", "-12.3456"), (";", "1,5")])
def test_a_table_with_too_many_columns(tmp_path, separator, cell):
    path = tmp_path / "wide.csv"
    path.write_text((separator.join([cell] * 20_000) + "\n") * 30)
    for read in (lambda: open_source(f"{path}?rate=250"), lambda: read_table(path, ["onset"])):
        with pytest.raises(InputError, match=r"limit of 2,048 columns.*transpose"):
            read()


@pytest.mark.parametrize(
    "text",
    [
        "band = " + "[" * 100_000 + "]" * 100_000,
        "band = " + "{a = " * 100_000,
        "a." * 100_000 + "a = 1",
        "[" + '"a".' * 100_000 + "a]",
        "#" + "]" * 5000 + "\nband = " + "[\n" * 5000,
    ],
    ids=range(5),
)
def test_a_settings_file_that_is_nested_too_deep(tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    with pytest.raises(InputError, match="limit of 16 levels"):
        read_settings_file(tmp_path / "deep.toml")


def test_brackets_and_dots_in_labels_are_no_nesting(tmp_path):
    settings = Settings(event={"a" + ".[" * 40: 'x"' + "{." * 40})
    (tmp_path / "odd.toml").write_text(settings_text(settings))
    assert Settings(**read_settings_file(tmp_path / "odd.toml")) == settings
