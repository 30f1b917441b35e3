"""Labels that were saved in a legacy code page."""

import locale
import struct

import pytest

from rtstpe.errors import InputError
from tests.support import recordings
from tests.support.recordings import play, smooth_counts

COUNTS = smooth_counts(500, 3)
LABELS = {"cp1250": "żółty", "cp1251": "цель", "cp932": "標的", "gbk": "目标"}


def table(folder, label, page):
    rows = (f"{n / 250},{n * 7 % 11},{label * (n == 100)}" for n in range(500))
    (folder / "a.csv").write_text("\n".join([f"time,EEG {label},marker", *rows]), page)
    return folder / "a.csv"


def brainvision(folder, label, page):
    names = (f"EEG {label}", "Cz", "Pz")
    return recordings.write_brainvision(folder / "a.vhdr", COUNTS, names, label, page)


def edf(folder, label, page):
    signals = {f"EEG {label}".encode(page).decode("latin-1"): COUNTS[:, 0]}
    return recordings.write_edf(folder / "a.edf", signals, 2, annotations=[(1, label.encode(page))])


def xdf(folder, label, page):
    raw = label.encode(page)
    signal = recordings.xdf_header(1, "amp", "EEG", 250, ["EEG " + "#" * len(raw)])
    return recordings.write_xdf(
        folder / "a.xdf",
        signal.replace(b"#" * len(raw), raw),
        recordings.xdf_header(2, "cues", "Markers", 0, ["cue"], "string"),
        recordings.xdf_samples(1, COUNTS[:, :1], [n / 250 for n in range(500)]),
        recordings.xdf_chunk(3, 2, struct.pack("<BBBdBB", 1, 1, 8, 1.0, 1, len(raw)) + raw),
    )


@pytest.mark.parametrize("write", [table, brainvision, edf, xdf])
@pytest.mark.parametrize(("page", "label"), LABELS.items(), ids=LABELS)
def test_the_given_or_the_systems_code_page_is_used(tmp_path, monkeypatch, write, page, label):
    path = write(tmp_path, label, page)
    given = play(f"{path}?encoding={page}")
    monkeypatch.setattr(locale, "getencoding", lambda: page)
    for played in (given, play(path)):
        assert played.info.names[0] == f"EEG {label}"
        assert [text.removeprefix("Stimulus/") for _, text in played.events] == [label]
    assert given.notices == ""


def test_it_also_holds_for_a_table_of_events_and_leaves_unicode_alone(tmp_path):
    (tmp_path / "events.csv").write_text("onset,label\n1,цель\n", "cp1251")
    path = table(tmp_path, "żółty", "utf-8")
    played = play(f"{path}?encoding=cp1251", events=tmp_path / "events.csv")
    assert (played.info.names[0], played.events) == ("EEG żółty", [(250, "цель")])


def test_a_guess_names_the_option_and_an_unknown_page_is_refused(tmp_path):
    path = table(tmp_path, "żółty", "cp1250")
    assert "?encoding=" in play(path).notices
    for page in ("polish", "utf-16", "hex"):
        with pytest.raises(InputError, match="not a known code page"):
            play(f"{path}?encoding={page}")
