"""Output that is redirected under a legacy code page, as it is on Windows."""

import os

import pytest


@pytest.mark.parametrize("page", ["cp1252", "cp932"])
def test_letters_that_the_code_page_lacks_are_escaped(commands, tmp_path, page):
    rows = (f"{n / 250},{n * 7 % 11},{'żółty µ' * (n == 100)}" for n in range(500))
    (tmp_path / "Łódź.csv").write_text("\n".join(["time,Cz,marker", *rows]), "utf-8")
    legacy = {**os.environ, "PYTHONIOENCODING": page}
    assert "\\u017c" in commands.run("info", "Łódź.csv", env=legacy)
    options = ("--methods", "filtered", "--out", "Wyniki Ł")
    assert "Wyniki \\u0141" in commands.run("replay", "Łódź.csv", *options, env=legacy)
    assert (tmp_path / "Wyniki Ł" / "summary.json").is_file()
