"""Trigger channels with known events, and a way to decode them in chunks of any size."""

from dataclasses import dataclass

import numpy as np
from click.testing import CliRunner

from rtstpe import Settings
from rtstpe.cli.main import cli
from rtstpe.events.triggers import Trigger, TriggerDecoder
from rtstpe.model.items import Notice
from tests.support.synthetic import stream


@dataclass
class Decoded:
    found: list
    conclusions: str

    @property
    def triggers(self):
        return [each for each in self.found if isinstance(each, Trigger)]

    @property
    def events(self):
        return sorted((each.sample, int(each.label)) for each in self.triggers)

    @property
    def warnings(self):
        return " ".join(each.text for each in self.found if isinstance(each, Notice))


def decode(values, size=1000, sfreq=500.0, mask=None, **settings):
    info = stream(0, sfreq, trigger=True, trigger_mask=mask)
    decoder = TriggerDecoder.of(info, Settings(**settings))
    data = np.array(values, np.float32)[:, None]
    found = [e for at in range(0, len(data), size) for e in decoder.push(data[at : at + size], at)]
    found += decoder.flush()
    return Decoded(found, "; ".join(decoder.conclusions()["Trig"]))


def info_of(source, *flags):
    """What ``rtstpe info`` prints."""
    result = CliRunner().invoke(cli, ["info", str(source), *flags], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def onsets_of(count, sfreq, interval=1.0, first=2.0, seed=0):
    """Samples about ``interval`` seconds apart."""
    steps = np.random.default_rng(seed).uniform(0.9, 1.1, count) * interval
    return np.round((first + np.cumsum(steps) - steps[0]) * sfreq).astype(int).tolist()


def port(onsets, codes, width, sfreq):
    """A port that idles at 0. Each code lasts ``width`` seconds, or with None until the next."""
    levels = np.zeros(onsets[-1] + round(2 * sfreq), int)
    for onset, code in zip(onsets, codes, strict=True):
        levels[onset : None if width is None else onset + max(1, round(width * sfreq))] = code
    return levels
