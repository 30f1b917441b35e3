"""What is published, whenever the slow lane finishes."""

from types import SimpleNamespace

import numpy as np

from rtstpe import Settings
from rtstpe.core.engine import Core
from rtstpe.core.slow_work import InlineLane, drive
from rtstpe.run.broadcast import Broadcast
from tests.support import early as given


class OneBehind(InlineLane):
    """Each trial's work is handed back when the next one's comes."""

    def finished(self, *, wait=False):
        done, self._done = self._done[:-1], self._done[-1:]
        return done


def test_a_contrast_names_its_newest_trial_although_an_older_one_has_just_left_the_slow_lane():
    settings = Settings(methods="iica", early=0.2, event={"a": 1, "b": 2}, contrast="a_b=a - b")
    core, lane, trials = Core(given.WIRED, settings), OneBehind(), []

    def send(topic, build):
        if topic == "contrast":
            trials.append(build().header["trial"])

    broadcast = Broadcast(core, SimpleNamespace(send=send, pause_for_delivery=float), None)
    for item in given.signal([-10.0] * 16, codes=np.arange(16) % 2 + 1):
        for result in drive(core.step(item), core, lane):
            broadcast.publish(result)
    assert trials == list(range(16))
