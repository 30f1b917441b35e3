"""Which stream succeeds a lost one, on scripted looks at the network."""

from types import SimpleNamespace

import pytest

from rtstpe.devices.lsl.discovery import FoundStream
from rtstpe.devices.lsl.follower import Follower


def found(uid, source_id="amp", host="lab1"):
    return FoundStream("EEG", "EEG", source_id, host, uid, 100, 2, "float32", None)


OLD, NEW, NEXT_DOOR = found("old"), found("new"), found("other", "their amp", "lab2")


@pytest.mark.parametrize(
    ("at_the_start", "looks", "chosen", "warned"),
    [
        ([OLD], [[OLD, NEW], [NEW]], [None, NEW], False),
        ([OLD], [[OLD, NEW], [OLD, NEW], [NEW], [NEW]], [None, None, None, NEW], True),
        ([OLD, NEW], [[NEW], [NEW], [NEW]], [None] * 3, False),
        ([OLD], [[NEXT_DOOR], [NEXT_DOOR], [NEXT_DOOR]], [None] * 3, False),
        ([OLD], [[NEW, found("third")]], [None], True),
    ],
    ids=["a look spans the restart", "a lasting twin", "chosen against", "another lab", "two"],
)
def test_the_successor(at_the_start, looks, chosen, warned):
    current = SimpleNamespace(stream=OLD, broken=False, restarted=False)
    follower = Follower(current, at_the_start, lambda _: False, "lsl://")
    follower.close()
    assert [follower._successor(streams) for streams in looks] == chosen
    assert bool(follower.notices) == warned
