"""A short recording on ERP CORE's cap, with blinks and glances where a test wants them."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks import blinks_scenes

SFREQ = 256


@cache
def quiet_scene(seconds=60, seed=0):
    """Nobody blinks. A trial comes every 1.5 s, with a frontal P3 and an N2pc."""
    return blinks_scenes.simulated(seed, seconds)


@cache
def blinking_scene(seconds=90, seed=0):
    return blinks_scenes.with_eyes(quiet_scene(seconds, seed), seed, blinks=24, saccades=10)


def with_blinks(scene, peaks_s, size_uv=200.0):
    """Each lasts 300 ms, and has the same pattern."""
    times = np.arange(len(scene.truth)) / SFREQ
    course = sum(np.cos(np.pi * np.clip((times - at) / 0.3, -0.5, 0.5)) ** 2 for at in peaks_s)
    return replace(scene, added=size_uv * np.outer(course, blinks_scenes.blink_pattern(scene)))


def after_stimuli(scene, trials, delay_s):
    return [scene.onsets[trial] / SFREQ + delay_s for trial in trials]


def at_one_hertz(scene):
    return replace(scene, band=(1.0, 20.0))
