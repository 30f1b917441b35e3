"""Compiles or loads every kernel before a stream is opened, so that no trial waits for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numba.core import event

from rtstpe.channels.caps import standard_positions
from rtstpe.config.settings import Settings
from rtstpe.core.processor import Processor
from rtstpe.methods.registry import find_method
from rtstpe.model.items import Channel, Chunk, Marker, StreamInfo

_SFREQ = 250.0
_TRIALS = 64
_SAMPLES_PER_TRIAL = 100
_CAP = ("Fp1", "Fp2", "F7", "F8", "Cz", "P7", "P8", "Oz")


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
    early = (0.2,) if settings.early_times else ()
    short_run = Settings(
        methods=settings.methods, event=events, window=window, early=early, **switches
    )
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
        _warm_up_cleaning(settings)


def _warm_up_cleaning(settings: Settings) -> None:
    """A few blinks, enough for their correction to begin."""
    positions = standard_positions() if settings.repair else {}
    channels = tuple(Channel(name, position=positions.get(name.lower())) for name in _CAP)
    cleaning = {"blinks": settings.blinks, "repair": min(settings.repair, 1)}
    info = StreamInfo(sfreq=_SFREQ, channels=channels, exact_stamps=True)
    processor = Processor(info, Settings(methods=(), **cleaning))
    timestamps = np.arange(round(_SFREQ * (12 if settings.blinks == "correct" else 3))) / _SFREQ
    blinks = 200 * np.exp(-(((timestamps % 2 - 1.7) / 0.08) ** 2))
    noise = np.random.default_rng(0).normal(0, 10, (len(timestamps), len(_CAP)))
    noise[:, :2] += blinks[:, None]
    for onset in np.arange(1.5, timestamps[-1], 2):
        processor.push(Marker(onset, "1"))
    processor.push(Chunk(noise.astype(np.float32), timestamps))
