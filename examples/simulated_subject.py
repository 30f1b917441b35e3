"""A subject on LSL whose N100 shrinks as one tone repeats, and recovers when the tone changes.

It hears the markers of the stream "tones", and sends its EEG as the stream "subject".
"""

import time

import numpy as np
import pylsl

SFREQ = 250
CHANNELS = ("Fz", "Cz", "Pz", "Oz")
PATTERN = np.array([0.8, 1.0, 0.5, 0.1])
HABITUATION = 0.88
TIMES = np.arange(SFREQ // 2) / SFREQ
RESPONSE = -12 * np.exp(-0.5 * ((TIMES - 0.1) / 0.02) ** 2) + 8 * np.exp(
    -0.5 * ((TIMES - 0.2) / 0.03) ** 2
)


def main() -> None:
    info = pylsl.StreamInfo("subject", "EEG", len(CHANNELS), SFREQ, "float32", "example-subject")
    info.set_channel_labels(list(CHANNELS))
    info.set_channel_units("microvolts")
    eeg = pylsl.StreamOutlet(info)
    ears = pylsl.StreamInlet(pylsl.resolve_byprop("name", "tones")[0])
    ears.open_stream()
    random = np.random.default_rng(0)
    responses: list[tuple[float, float]] = []
    last_tone, size, now = None, 1.0, pylsl.local_clock()
    while True:
        time.sleep(0.01)
        for (tone,), onset in zip(*ears.pull_chunk(), strict=True):
            size = size * HABITUATION if tone == last_tone else 1.0
            responses, last_tone = [*responses[-3:], (onset, size)], tone
        while now + 1 / SFREQ < pylsl.local_clock():
            now += 1 / SFREQ
            wave = sum(s * np.interp(now - at, TIMES, RESPONSE, 0, 0) for at, s in responses)
            eeg.push_sample(wave * PATTERN + random.normal(0, 4, len(CHANNELS)), now)


if __name__ == "__main__":
    main()
