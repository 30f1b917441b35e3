import codecs

import pytest

from rtstpe.errors import InputError
from rtstpe.text import decoding
from rtstpe.text.decoding import read_text

TEXT = 'name = "Größe in µV"\nband = [1, 20]\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "cp1252"),
    ],
)
def test_any_way_of_saving_gives_the_same_text(tmp_path, mark, encoding, line_end):
    path = tmp_path / "settings.toml"
    path.write_bytes(mark + TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_a_legacy_letter_at_the_very_end_is_kept(tmp_path):
    (tmp_path / "a.txt").write_bytes("café".encode("cp1252"))
    assert read_text(tmp_path / "a.txt") == "café"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (bytes(range(128)), "binary data"),
        (b"x" * 201, "larger than the limit"),
    ],
)
def test_what_is_no_text_is_refused(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(decoding, "MAX_TEXT_BYTES", 200)
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a.csv")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    (tmp_path / "events.tsv").touch()
    with pytest.raises(InputError, match=r"no file .* Did you mean 'events.tsv'"):
        read_text(tmp_path / "event.tsv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
