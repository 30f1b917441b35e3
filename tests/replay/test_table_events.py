"""Events as other programs write them into, or beside, a table of samples."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from rtstpe import Outcome
from rtstpe.replay.readers import table_blocks
from tests.support.recordings import play, smooth_counts
from tests.support.synthetic import play as process

RATE = 250
DATA = smooth_counts(1000, 2) / 8


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(table_blocks, "BLOCK_VALUES", 1000)


def saved(tmp_path, rows, name="a.csv"):
    (tmp_path / name).write_text("\n".join(rows) + "\n", encoding="utf-8")
    return tmp_path / name


def table(header, cells, start=0.0):
    rows = (f"{start + n / RATE:.4f},{a},{b},{cells.get(n, '')}" for n, (a, b) in enumerate(DATA))
    return [header, *rows]


@pytest.mark.parametrize("time", ["Time:250Hz", "time (250 Hz)"])
def test_joined_events_are_taken_apart_and_placed_at_their_own_dates(tmp_path, time):
    cells = {100: "7,0.4,0", 300: "7:9,1.2:1.192,0:0", 301: "8,1.204,0"}
    played = play(saved(tmp_path, table(f"{time},Cz,Pz,Event Id,Event Date,Event Duration", cells)))
    assert played.events == [(100, "7"), (298, "9"), (300, "7"), (301, "8")]
    assert (played.info.names, played.info.sfreq, played.notices) == (("Cz", "Pz"), RATE, "")


@pytest.mark.parametrize(
    ("cells", "event", "labels"),
    [
        (["1|2", "2"], {}, ["1", "2", "2"]),
        (["1:2", "3:4"], {}, ["1:2", "3:4"]),
        (["1:2", "3:4"], "a=3", ["1", "2", "3", "4"]),
        (["1:2", "2"], "a=1:2", ["1:2", "2"]),
    ],
)
def test_a_cell_is_a_list_only_with_evidence(tmp_path, cells, event, labels):
    path = saved(tmp_path, table("time,Cz,Pz,marker", dict(zip([100, 300], cells, strict=True))))
    assert [label for _, label in play(path, event=event).events] == labels


@pytest.mark.parametrize("heading", ["Elements", "marker", "Remark"])
@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%fZ", "%d/%m/%Y %H:%M:%S.%f", "%M%S.%f"]
)
def test_markers_on_rows_of_their_own_are_no_samples(tmp_path, heading, form):
    def time(sample):
        return (datetime(2024, 5, 6, 12, 3) + timedelta(seconds=sample / RATE)).strftime(form)

    rows = [f"{time(n)},{a},{b}" for n, (a, b) in enumerate(DATA)]
    marks = [(0, "go"), (249, "1"), (249, "2"), (700, "/Marker/1")]
    for sample, label in reversed(marks):
        rows.insert(sample, f"{time(sample)},,,{label}")
    played = play(saved(tmp_path, [f"TimeStamp,Cz,Pz,{heading}", *rows]))
    assert played.events == marks and played.info.exact_stamps
    np.testing.assert_array_equal(played.data, DATA)


def test_a_marker_row_without_a_time_belongs_to_the_next_sample(tmp_path):
    rows = ["Cz,Pz,marker", *(f"{a},{b}," for a, b in DATA)]
    rows.insert(401, ",,go")
    played = play(f"{saved(tmp_path, rows)}?rate=250")
    assert played.events == [(400, "go")] and len(played.data) == len(DATA)


SAMPLES = range(500, 700, 20)


def event_samples(tmp_path, start, heading, times, query="", jitter=0.0):
    """The sample at which the processor puts each event, and the source's warnings."""
    stamps = start + np.arange(1000) / RATE + np.random.default_rng(0).uniform(0, jitter, 1000)
    rows = (f"{time:.5f},{a},{b}" for time, (a, b) in zip(stamps, DATA, strict=True))
    events = saved(tmp_path, [heading, *(f"{time:.5f},go,0" for time in times)], "events.csv")
    played = play(f"{saved(tmp_path, ['time,Cz,Pz', *rows])}{query}", events=events)
    outcomes = process(played.info, played.items, repeat_window=0).of(Outcome)
    return sorted(round(each.onset_s * RATE) for each in outcomes), played.notices


@pytest.mark.parametrize("start", [-0.5021, 1.3501, 86_400.0021, 1.7e9])
@pytest.mark.parametrize("heading", ["time,code,n", "Timestamp,code,n", "onset,code,n"])
@pytest.mark.parametrize("own_clock", [False, True])
def test_a_table_is_aligned_whichever_clock_it_is_on(tmp_path, start, heading, own_clock):
    times = [own_clock * start + sample / RATE for sample in SAMPLES]
    samples, notices = event_samples(tmp_path, start, heading, times)
    assert samples == list(SAMPLES)
    assert ("?clock=" in notices) == (abs(start) < 2)


def test_a_table_on_the_clock_of_jittered_timestamps_is_aligned(tmp_path):
    times = [5000.002 + sample / RATE for sample in SAMPLES]
    samples, _ = event_samples(tmp_path, 5000, "time,code,n", times, jitter=0.004)
    np.testing.assert_allclose(samples, SAMPLES, atol=1)


@pytest.mark.parametrize(
    ("heading", "query", "sample", "warned"),
    [
        ("time,code,n", "", 500, True),
        ("time,code,n", "?clock=start", 750, False),
        ("onset,code,n", "", 750, True),
        ("onset,code,n", "?clock=file", 500, False),
        ("onset,trial_type,duration", "", 750, False),
    ],
)
def test_where_both_clocks_fit_the_option_decides(tmp_path, heading, query, sample, warned):
    samples, notices = event_samples(tmp_path, 1.0, heading, [3.0], query)
    assert (samples, "?clock=" in notices) == ([sample], warned)


def test_a_markers_value_is_preferred_to_its_running_number(tmp_path):
    cells = {100: "1,1,22", 300: "2,1,22", 500: "3,1,40"}
    played = play(saved(tmp_path, table("time,Cz,Pz,MarkerIndex,MarkerType,MarkerValueInt", cells)))
    assert played.events == [(100, "22"), (300, "22"), (500, "40")]
