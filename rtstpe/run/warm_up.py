"""Compiles or loads every kernel before a stream is opened, so that no trial waits for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numba.core import event

from rtstpe.config.settings import Settings
from rtstpe.core.processor import Processor
from rtstpe.methods.registry import find_method
from rtstpe.model.items import Channel, Chunk, Marker, StreamInfo

_SFREQ = 250.0
_TRIALS = 64
_SAMPLES_PER_TRIAL = 100


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._said = say, False

    def on_start(self, _: object) -> None:
        if not self._said:
            self._said = True
            self._say("Compiling the kernels. This takes about half a minute, the first time only.")

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def noting_compilation(say: Callable[[str], None]) -> Iterator[None]:
    """Say why there is a wait, if a kernel is not in the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(say)):
        yield


def warm_up(settings: Settings, say: Callable[[str], None]) -> None:
    """Process a short synthetic recording with the methods that the run will use."""
    events, window = {"target": 1, "other": 0}, settings.window and 20
    # A method's switch, such as --iica-align, may bring in further kernels.
    options = (key for name in settings.methods for key in find_method(name).own_options)
    switches = {key: True for key in options if getattr(settings, key, None) is True}
    short_run = Settings(methods=settings.methods, event=events, window=window, **switches)
    count = (_TRIALS + 3) * _SAMPLES_PER_TRIAL
    noise = np.random.default_rng(0).normal(0, 10, (count, 3)).astype(np.float32)
    noise[25::_SAMPLES_PER_TRIAL] -= 100
    timestamps = np.arange(count) / _SFREQ
    timestamps[-_SAMPLES_PER_TRIAL:] += 1  # A gap, as finding one takes a kernel of its own.
    with noting_compilation(say):
        info = StreamInfo(sfreq=_SFREQ, channels=tuple(Channel(name) for name in "ABC"))
        processor = Processor(info, short_run)
        for trial in range(1, _TRIALS + 1):
            processor.push(Marker(timestamps[trial * _SAMPLES_PER_TRIAL], str(trial % 2)))
        processor.push(Chunk(noise, timestamps))
        processor.finish()
