import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import trigger_lines
from tests.support.synthetic import play, recording, regular, stream


def decode(*arguments, **settings):
    return trigger_lines.decode(*arguments, **settings).events


@pytest.mark.parametrize("size", [1, 2, 3, 100])
@pytest.mark.parametrize(
    ("values", "events"),
    [
        ([0, 0, 5, 5, 5, 0], [(2, 5)]),
        ([5, 5, 0], []),
        ([5, 5, 0, 0, 5, 0, 3, 3], [(4, 5), (6, 3)]),
        ([0, 1, 5, 5, 5, 4, 0], [(1, 5)]),
        ([0, 7, 5, 5, 5, 0], [(1, 5)]),
        ([0, 1, 2, 0], [(1, 1), (2, 2)]),
        ([0, 1, 1, 1, 2, 2, 2, 3, 3, 3], [(1, 1), (4, 2), (7, 3)]),
        ([0, 5, 5, 5, 261, 261, 256, 0], [(1, 5), (4, 256)]),
        ([0, 256, 256, 256, 261, 261, 256, 0], [(1, 256), (4, 5)]),
        ([0, 40000, 40000, 0, 65535, 0], [(1, 40000), (4, 65535)]),
        ([0, -1, 0, 1, 0], [(1, -1), (3, 1)]),
        ([-1, -1, -1, 5, 5, -1, -1, -1, 2, -1], [(3, 5), (8, 2)]),
        ([0, 5, np.nan, 5, 0, np.nan, 0, 2], [(1, 5), (7, 2)]),
        ([65280, 65280, 65287, 65287, 65280], [(2, 7)]),
        ([65287, 65287, 65280, 65280, 65287, 65280], [(4, 7)]),
        ([255] * 5 + [254, 254] + [255] * 5, [(5, 1)]),
    ],
)
def test_levels_give_these_events(values, events, size):
    assert decode(values, size) == events


@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 2, 5, 7, 256, 261, 65280]), min_size=1, max_size=60),
    st.integers(1, 9),
    st.sampled_from([250.0, 2048.0]),
)
def test_chunk_size_changes_no_event(values, size, sfreq):
    assert decode(values, size, sfreq) == decode(values, sfreq=sfreq)


def test_biosemi_status_bits_and_idle_level_make_no_event():
    word = np.full(400, -8191999)
    word[50:] ^= 1 << 16
    word[150:320] |= 1 << 20
    word[100:110] |= 4
    word[300:310] |= 200
    assert decode(word, 7, mask=0xFFFF) == [(100, 4), (300, 200)]
    assert decode(word, 7, mask=0xFFFF, trigger_mask=0x0F) == [(100, 4), (300, 8)]
    assert decode(word, 7, mask=0xFFFF, trigger_idle=0) == [(100, 5), (300, 201)]


def test_an_idle_level_is_reported():
    info = stream(trigger=True)
    data = recording(info, 3, [1000], codes=4)
    data[:, -1] += 1
    assert "idles at 1" in play(info, regular(info, data)).warnings
