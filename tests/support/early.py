"""A quick stream of known N100s, and ways to compare its early results."""

import numpy as np

from rtstpe import EarlyEstimate, Marker
from tests.support.synthetic import recording, regular, stream

RATE, SPACING, TIMES = 250.0, 83, (0.15, 0.2)
WIRED, MARKED = stream(2, RATE, trigger=True), stream(2, RATE)
RULE = {"name": "big", "channel": "Cz", "component": "N100", "when": "below", "threshold": -10}


def onsets(count, spacing=SPACING):
    """Three a second, so that each epoch overlaps the next."""
    return 250 + spacing * np.arange(count)


def samples(amplitudes, info=WIRED, noise=1.0, spacing=SPACING, **more):
    starts = onsets(len(amplitudes), spacing)
    return recording(info, starts[-1] / RATE + 1, starts, amplitude=amplitudes, noise=noise, **more)


def signal(amplitudes, size=25, **more):
    return regular(WIRED, samples(amplitudes, **more), size)


def markers(count, lag=0):
    """For `interleaved`: each arrives ``lag`` samples after its onset."""
    return [(at + lag, Marker(at / RATE, "1")) for at in onsets(count)]


def varied(count):
    return np.random.default_rng(1).uniform(-16, -4, count)


def as_bytes(result):
    """All that a result holds, with its arrays bit for bit."""
    values = dict(vars(result))
    values |= vars(values.pop("measures")) if "measures" in values else {}
    return {k: v.tobytes() if isinstance(v, np.ndarray) else v for k, v in values.items()}


def early(played, at_s=None, method="template"):
    found = played.of(EarlyEstimate)
    return [each for each in found if each.method == method and at_s in (None, each.at_s)]
