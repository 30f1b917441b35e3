"""Short synthetic recordings that reach every kernel of the live path, whole or in parts.

Run as a program, it is the second process of a first start. See `warm_up`.
"""

import gc
import json
import sys
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from rtstpe.channels.caps import standard_positions
from rtstpe.cleaning.stage import CleaningStage
from rtstpe.config.settings import Settings
from rtstpe.core.engine import Core
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.slow_work import InlineLane, SlowWork, drive
from rtstpe.methods.registry import find_method
from rtstpe.model.failures import Failures
from rtstpe.model.items import Channel, Chunk, Item, Marker, StreamInfo
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Epoch, Outcome
from rtstpe.stream.early import EarlyCut
from rtstpe.stream.epocher import Cut
from rtstpe.stream.front_end import FrontEnd
from rtstpe.stream.windows import Window

_SFREQ = 250.0
_TRIALS = 20
_SAMPLES_PER_TRIAL = 100
_CAP = ("Fp1", "Fp2", "F7", "F8", "Cz", "P7", "P8", "Oz")
_LAYOUT = EpochLayout(_CAP[:3], _SFREQ, -0.2, 176, Settings().component)


def kernel_settings(settings: Settings, methods: Sequence[str]) -> dict[str, Any]:
    """Plain settings for a rehearsal, under which the methods use the same kernels as a run."""
    # A method's switch, such as --iica-align, may bring in further kernels.
    options = (key for name in methods for key in find_method(name).own_options)
    return {
        "methods": methods,
        "event": {"target": 1, "other": 0},
        "window": settings.window and 12,
        "early": (0.2,) if settings.early_times else (),
        **{key: True for key in options if getattr(settings, key, None) is True},
    }


def rehearse_cleaning(settings: Settings) -> None:
    """The stream and the cleaning alone, with enough blinks for their correction to begin."""
    positions = standard_positions() if settings.repair else {}
    channels = tuple(Channel(name, position=positions.get(name.lower())) for name in _CAP)
    early = (0.2,) if settings.early_times else ()
    own = Settings(blinks=settings.blinks, repair=min(settings.repair, 1), early=early)
    front = FrontEnd(StreamInfo(sfreq=_SFREQ, channels=channels), own, Failures(contain=False))
    cleaning = CleaningStage(front.selection, front.layout, own, ready_cut=False)
    front.gives_windows = cleaning.eyes.corrects
    timestamps = np.arange(round(_SFREQ * (12 if settings.blinks == "correct" else 5))) / _SFREQ
    blinks = 200 * np.exp(-(((timestamps % 2 - 1.7) / 0.08) ** 2))
    noise = np.random.default_rng(0).normal(0, 10, (len(timestamps), len(_CAP)))
    noise[:, :2] += blinks[:, None]
    for onset in np.arange(0.5, timestamps[-1]):
        list(front.push_marker("1", onset, onset, {}))
    for event in front.push_chunk(Chunk(noise.astype(np.float32), timestamps)):
        if isinstance(event, Window):
            cleaning.eyes.observe(event)
        elif isinstance(event, Cut | EarlyCut) and isinstance(event.samples, np.ndarray):
            cleaned = cleaning.clean(event.outcome, event.samples, front.quality.bad, event.still)
            cleaning.removed(cleaned)


def rehearse_estimator(name: str) -> None:
    """One method's learning alone."""
    method, epoch = find_method(name), _epochs()[0]
    method.build(_LAYOUT, Settings().options_for(method)).learn(epoch.data, epoch.good)


def rehearse_methods(settings: Settings) -> list[SlowWork]:
    """The fast lane's methods and their statistics alone. Gives the slow lane's work, undone."""
    pipeline = TrialPipeline(_LAYOUT, settings)
    slow_work = [step for step in pipeline.process_all(_epochs()) if isinstance(step, SlowWork)]
    pipeline.report("target")
    return slow_work


def _epochs() -> list[Epoch]:
    wave = -10 * np.sin(10 * np.pi * _LAYOUT.times)
    trials = np.random.default_rng(0).normal(wave, 5, (_TRIALS, *_LAYOUT.shape))
    return [
        Epoch(Outcome(at, "target", at, at, "accepted"), data, np.ones(len(data), bool))
        for at, data in enumerate(trials.astype(np.float32))
    ]


def rehearse_run(settings: Settings, without_jobs_of: Collection[str] = ()) -> None:
    """All stages together."""
    count = (_TRIALS + 3) * _SAMPLES_PER_TRIAL
    noise = np.random.default_rng(0).normal(0, 10, (count, 3)).astype(np.float32)
    noise[25::_SAMPLES_PER_TRIAL] -= 100
    timestamps = np.arange(count) / _SFREQ
    timestamps[-_SAMPLES_PER_TRIAL:] += 1  # A gap, as finding one takes a kernel of its own.
    core = Core(StreamInfo(sfreq=_SFREQ, channels=tuple(Channel(name) for name in "ABC")), settings)
    onsets = timestamps[_SAMPLES_PER_TRIAL::_SAMPLES_PER_TRIAL][:_TRIALS]
    items: list[Item] = [Marker(onset, str(trial % 2)) for trial, onset in enumerate(onsets)]
    items.append(Chunk(noise, timestamps))
    steps = (
        step
        for item in items
        for step in core.step(item)
        if not (isinstance(step, SlowWork) and step.method.name in without_jobs_of)
    )
    list(drive(steps, core, InlineLane()))
    core.summary()


if __name__ == "__main__":
    gc.disable()
    slow_work = rehearse_methods(Settings(**json.loads(sys.argv[1])))
    print(flush=True)
    for work in slow_work:
        InlineLane().submit(work)
