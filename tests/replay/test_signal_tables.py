import numpy as np
import pytest

from rtstpe.errors import InputError
from rtstpe.model.items import Marker
from rtstpe.replay.readers import table_blocks
from tests.support.recordings import play, smooth_counts

DATA = smooth_counts(600, 2) / 8
MARKS = {0: "1", 100: "2", 101: "1", 350: "größer"}


def lines(marks=MARKS, times=None, header="time,Cz,Pz,marker"):
    times = np.arange(600) / 250 if times is None else times
    rows = [f"{times[n]:.4f},{a},{b},{marks.get(n, '')}" for n, (a, b) in enumerate(DATA)]
    return [header, *rows]


def saved(tmp_path, rows, encoding="utf-8", name="a.csv"):
    (tmp_path / name).write_bytes("\r\n".join(rows).encode(encoding))
    return tmp_path / name


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(table_blocks, "BLOCK_VALUES", 4 * 101)


def european(row):
    return row.replace(",", ";").replace(".", ",")


FORMS = {
    "clean": lambda rows: rows,
    "tabs": lambda rows: [row.replace(",", "\t") for row in rows],
    "spaces": lambda rows: [row.replace(",", " , ") for row in rows],
    "decimal commas": lambda rows: ["sep=;", *map(european, rows)],
    "quoted": lambda rows: ['"' + european(row).replace(";", '","') + '"' for row in rows],
    "titles and blanks": lambda rows: ["Day 1, 2 runs", "", rows[0], ",,,", *rows[1:], "", ",,,"],
    "other case": lambda rows: ["Time (s),Cz (µV),Pz [uV],MARKER", *rows[1:]],
    "units row": lambda rows: [rows[0], "s,uV,uV,", *rows[1:]],
    "no units": lambda rows: [rows[0], "-,-,-,", *rows[1:]],
    "index": lambda rows: [f"{n - 1 if n else ''},{row}" for n, row in enumerate(rows)],
    "repeated header": lambda rows: [*rows[:300], rows[0], *rows[300:]],
    "cut in a row": lambda rows: [*rows, "2.4000,1"],
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_any_way_of_saving_gives_the_same_recording(tmp_path, form, encoding):
    played = play(saved(tmp_path, FORMS[form](lines()), encoding))
    assert (played.info.names, played.info.sfreq) == (("Cz", "Pz"), 250)
    assert played.info.exact_stamps and bool(played.notices) == (encoding == "cp1252")
    np.testing.assert_array_equal(played.data, DATA)
    assert played.events == list(MARKS.items())


def test_a_legacy_letter_far_into_the_file_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(table_blocks, "_START_BYTES", 2000)
    assert play(saved(tmp_path, lines(), "cp1252")).events == list(MARKS.items())


def test_held_codes_are_a_trigger_channel_and_held_text_is_one_event(tmp_path):
    for label, trigger in (("5", "marker"), ("go", None)):
        played = play(saved(tmp_path, lines(dict.fromkeys(range(95, 110), label))))
        assert played.events == [(95, label)] and played.info.trigger_channel == trigger


def test_negative_codes_keep_their_sign(tmp_path):
    assert play(saved(tmp_path, lines({5: "-1", 9: "1.0"}))).events == [(5, "-1"), (9, "1")]


def test_a_table_with_no_header_takes_options(tmp_path):
    path = saved(tmp_path, [f"{a} {b} {7 * (n == 50)}" for n, (a, b) in enumerate(DATA)])
    with pytest.raises(InputError, match=r"rate is unknown.*\?rate=250"):
        play(path)
    played = play(f"{path}?rate=500&unit=mV&trigger=Ch3")
    np.testing.assert_array_equal(played.data, DATA * 1000)
    assert played.events == [(50, "7")] and played.info.sfreq == 500


def test_milliseconds_are_recognised_and_a_wrong_rate_is_refused(tmp_path):
    path = saved(tmp_path, lines(times=np.arange(600) * 4.0))
    assert play(path).info.sfreq == 250 and "units of 0.001 s" in play(path).notices
    with pytest.raises(InputError, match="do not fit a rate of 500 Hz"):
        play(f"{path}?rate=500")


def test_wobbling_stamps_with_a_gap_keep_the_rate_and_markers_their_rows(tmp_path):
    true = 1000 + np.arange(600) / 250 + 5 * (np.arange(600) >= 300)
    stamps = true + np.random.default_rng(0).uniform(-0.006, 0.006, 600)
    played = play(saved(tmp_path, lines({150: "a", 290: "b", 450: "c"}, stamps)))
    assert played.info.sfreq == 250 and not played.info.exact_stamps
    np.testing.assert_allclose(played.stamps, stamps, rtol=0, atol=1e-4)
    found = [marker.stamp for marker in played.of(Marker)]
    np.testing.assert_allclose(found, true[[150, 290, 450]], rtol=0, atol=0.002)


def test_missing_samples_are_nan(tmp_path):
    rows = lines()
    rows[201] = "0.8000,,n/a,"
    assert np.flatnonzero(np.isnan(play(saved(tmp_path, rows)).data).all(axis=1)) == [200]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1.6,oops,2,", "line 402: 'oops' is not a number"),
        ("1.6,1,5,2,5,", "line 402: 5 values"),
        (",1,2,", "sample 400 has no time"),
    ],
)
def test_a_bad_row_is_named_before_anything_is_processed(tmp_path, row, cause):
    rows = lines()
    rows[401] = row
    with pytest.raises(InputError, match=cause):
        play(saved(tmp_path, rows))


def test_a_bad_first_row_is_not_taken_for_the_header(tmp_path):
    rows = lines()
    rows[1] = "0,#VALUE!,2,"
    with pytest.raises(InputError, match="line 2: '#VALUE!' is not a number"):
        play(saved(tmp_path, rows))


def test_numbered_channels_and_grouped_thousands_are_read(tmp_path):
    path = saved(tmp_path, ["time;1;2", *(f"0,{n:02};1.200,5;-3" for n in range(50))])
    assert play(path).info.names == ("1", "2") and (play(path).data == [1200.5, -3]).all()


def test_a_table_of_events_is_not_taken_for_a_recording(tmp_path):
    with pytest.raises(InputError, match="give it as --events"):
        play(saved(tmp_path, ["onset\tduration\tvalue", "1.5\t0\t1", "2.5\t0\t2"], name="e.tsv"))
