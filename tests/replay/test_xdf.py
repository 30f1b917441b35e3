import numpy as np
import pytest

from rtstpe.errors import InputError
from rtstpe.model.items import Marker
from tests.support.recordings import (
    XDF_BOUNDARY,
    play,
    smooth_counts,
    write_xdf,
    xdf_header,
    xdf_offset,
    xdf_samples,
)

DATA = smooth_counts(400, 2).astype("f4")
STAMPS = 50 + np.arange(400) / 100
EEG = xdf_header(1, "amp", "EEG", 100, ["Cz", "Pz"])


def markers(stream, name, *marks):
    header = xdf_header(stream, name, "Markers", 0, [""], "string")
    return header + b"".join(xdf_samples(stream, [label], [stamp]) for stamp, label in marks)


def signal(start=0, stop=400, stream=1):
    return xdf_samples(stream, DATA[start:stop], STAMPS[start:stop])


def test_stamps_that_are_left_out_follow_on_across_chunks(tmp_path):
    chunks = [xdf_samples(1, DATA[at : at + 50], [None] * 50) for at in range(50, 400, 50)]
    header = xdf_header(1, "amp", "EEG", 100, ["Cz", "Pz"], unit="millivolts")
    played = play(write_xdf(tmp_path / "a.xdf", header, signal(0, 50), *chunks))
    np.testing.assert_allclose(played.stamps, STAMPS, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(played.data, DATA * 1000)


def test_each_stream_has_its_own_offset_and_a_wild_one_is_ignored(tmp_path):
    offsets = [xdf_offset(1, 48 + n, 900.0 if n == 3 else 10.0) for n in range(8)]
    theirs = markers(2, "m", (5052.0, "go")) + xdf_offset(2, 5050, -4990.0)
    played = play(write_xdf(tmp_path / "a.xdf", EEG, signal(), *offsets, theirs))
    np.testing.assert_allclose(played.stamps, STAMPS + 10)
    assert played.of(Marker) == [Marker(62.0, "go")] and not played.breaks
    # The marker was stored last, and still comes before the second that holds it.
    assert [type(item) for item in played.items].index(Marker) < len(played.items) - 3


def test_a_reset_to_times_already_seen_is_one_break(tmp_path):
    eras = [
        b"".join([xdf_offset(1, 50, offset), xdf_offset(1, 51, offset), signal()])
        + b"".join([xdf_offset(1, 53, offset), xdf_offset(1, 54, offset)])
        for offset in (0.0, 100.0)
    ]
    played = play(write_xdf(tmp_path / "a.xdf", EEG, *eras))
    assert played.breaks == [400]
    np.testing.assert_allclose(played.stamps, np.concatenate([STAMPS, STAMPS + 100]))


def test_a_choice_between_streams_is_never_made_in_silence(tmp_path):
    twin = xdf_header(4, "amp", "EEG", 100, ["Cz", "Pz"])
    parts = [EEG, signal(), markers(2, "a", (51, "x")), markers(3, "b", (52, "y")), twin]
    path = write_xdf(tmp_path / "a.xdf", *parts, markers(5, "b"))
    with pytest.raises(InputError, match=r"several marker streams: a, b.*--markers"):
        play(path)
    assert play(path, markers="B").of(Marker) == [Marker(52, "y")]
    write_xdf(path, *parts, signal(0, 100, stream=4))
    with pytest.raises(InputError, match=r"several signals: amp#1, amp#4.*\?stream="):
        play(path, markers="a")
    assert len(play(f"{path}?stream=amp#4", markers="a").data) == 100


def test_a_trigger_channel_wins_over_a_marker_stream_unless_it_is_idle(tmp_path):
    header, data = xdf_header(1, "amp", "EEG", 100, ["Cz", "Trigger"]), DATA * [1, 0]
    path = tmp_path / "a.xdf"
    for code, expected in ((0, "x"), (3, "3")):
        data[100:105, 1] = code
        write_xdf(path, header, xdf_samples(1, data, STAMPS), markers(2, "m", (51.03, "x")))
        assert play(path).counts == {expected: 1}
    assert "give --markers" in play(path).notices


def test_a_table_counts_samples_though_the_clock_drifts(tmp_path):
    data, stamps = np.zeros((6000, 2)), 50 + np.arange(6000) / 100 * 1.0005
    path = write_xdf(tmp_path / "a.xdf", EEG, xdf_samples(1, data, stamps), xdf_offset(1, 50, 7))
    (tmp_path / "e.csv").write_text("onset,label\n55,late\n")
    (marker,) = play(path, events=tmp_path / "e.csv").of(Marker)
    assert marker.stamp == pytest.approx(stamps[5500] + 7, abs=1e-3)


def test_a_file_cut_at_any_byte_gives_only_true_samples(tmp_path):
    chunks = [signal(0, 3), xdf_offset(1, 50, 0.0), XDF_BOUNDARY, signal(3, 6), signal(6, 9)]
    content = write_xdf(tmp_path / "a.xdf", EEG, *chunks).read_bytes()
    lengths = set()
    for size in range(len(EEG) - 5, len(content) + 1):
        (tmp_path / "a.xdf").write_bytes(content[:size])
        try:
            data = play(tmp_path / "a.xdf").data
        except InputError:
            data = DATA[:0]
        np.testing.assert_array_equal(data, DATA[: len(data)])
        lengths.add(len(data))
    assert lengths == {0, 3, 6, 9}


def test_reading_goes_on_from_the_boundary_after_damage(tmp_path):
    spoilt = b"\xff" * 40 + signal(100, 200)[40:]
    parts = EEG, signal(0, 100), spoilt, XDF_BOUNDARY, signal(200, 400)
    played = play(write_xdf(tmp_path / "a.xdf", *parts))
    np.testing.assert_array_equal(played.data, np.delete(DATA, slice(100, 200), axis=0))
    assert played.breaks == [100] and "is damaged at byte" in played.notices
