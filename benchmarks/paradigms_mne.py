"""ERP CORE's seven analyses in plain MNE, to check rtstpe against. It imports nothing from rtstpe.

The values are those of Kappenman et al. 2021, NeuroImage 225:117465. There is no blink
correction, and the band is 0.1 to 30 Hz, with a zero-phase Butterworth filter.
"""

from typing import NamedTuple

import mne
import numpy as np

SCREEN_DELAY_S = 0.026
CORRECT = 201
ARROWS = [11, 12, 21, 22]
RARE = [11, 22, 33, 44, 55]
FREQUENT = [10 * a + b for a in range(1, 6) for b in range(1, 6) if a != b]


class Analysis(NamedTuple):
    #: The first two conditions make the effect.
    codes: dict[str, list[int]]
    site: tuple[str, ...]
    window: tuple[float, float]
    epoch: tuple[float, float] = (-0.2, 0.8)
    baseline: tuple[float, float] = (-0.2, 0.0)


class Score(NamedTuple):
    trials: int
    mean_uv: float
    sme_uv: float


ANALYSES = {
    "n170": Analysis(
        {
            "face": [*range(1, 41)],
            "car": [*range(41, 81)],
            "scrambled_face": [*range(101, 141)],
            "scrambled_car": [*range(141, 181)],
        },
        ("PO8",),
        (0.11, 0.15),
    ),
    "mmn": Analysis({"deviant": [70], "standard": [80]}, ("FCz",), (0.125, 0.225)),
    "n2pc": Analysis(
        {"left": [111, 112, 211, 212], "right": [121, 122, 221, 222]}, ("PO7", "PO8"), (0.2, 0.275)
    ),
    "n400": Analysis({"unrelated": [221, 222], "related": [211, 212]}, ("CPz",), (0.3, 0.5)),
    "p3": Analysis({"rare": RARE, "frequent": FREQUENT}, ("Pz",), (0.3, 0.6)),
    "lrp": Analysis(
        {"left": [111, 121], "right": [212, 222]},
        ("C3", "C4"),
        (-0.1, 0),
        (-0.8, 0.2),
        (-0.8, -0.6),
    ),
    "ern": Analysis(
        {"error": [211, 112, 221, 122], "correct": [111, 212, 121, 222]},
        ("FCz",),
        (0.0, 0.1),
        (-0.6, 0.4),
        (-0.4, -0.2),
    ),
}


def _selected(paradigm: str, name: str, events: np.ndarray, sfreq: float) -> np.ndarray:
    """A condition's events. Times count from when the stimulus was on the screen."""
    times, codes = events[:, 0] / sfreq, events[:, 2]
    keep = np.isin(codes, ANALYSES[paradigm].codes[name])
    if paradigm == "mmn":
        return events[keep & ((codes == 70) | (np.r_[0, codes[:-1]] == 80))]
    if paradigm in ("lrp", "ern"):
        stimuli = {"left": [11, 21], "right": [12, 22]}.get(name, ARROWS)
        rts = times[:, None] - (times[np.isin(codes, stimuli)] + SCREEN_DELAY_S)
    else:
        rts = times[codes == CORRECT] - (times[:, None] + SCREEN_DELAY_S)
    latest = 1.5 if paradigm == "n400" else 1.0
    return events[keep & ((rts >= 0.2) & (rts <= latest)).any(axis=1)]


def scores(path: str, paradigm: str, reject_uv: float, decim: int = 1) -> dict[str, Score]:
    """Each condition's score at the site, and that of the difference wave under "effect"."""
    analysis = ANALYSES[paradigm]
    raw = mne.io.read_raw_fif(path, preload=True, verbose="error")
    sfreq, events = raw.info["sfreq"], mne.find_events(raw, shortest_event=1, verbose="error")
    butterworth = {"order": 2, "ftype": "butter", "output": "sos"}
    raw.pick("eeg").filter(0.1, 30, method="iir", iir_params=butterworth, verbose="error")
    raw.set_eeg_reference("average" if paradigm == "n170" else ["P9", "P10"], verbose="error")
    delay = 0 if paradigm in ("mmn", "lrp", "ern") else round(SCREEN_DELAY_S * sfreq)

    means = {}
    for name in analysis.codes:
        onsets = _selected(paradigm, name, events, sfreq) + np.array([delay, 0, 0])
        epochs = mne.Epochs(raw, onsets, None, *analysis.epoch, None, preload=True, verbose="error")
        epochs.decimate(decim, verbose="error").apply_baseline(analysis.baseline, verbose="error")
        data = epochs.get_data(units="uV", verbose="error")
        data = data[np.abs(data).max(axis=(1, 2)) <= reject_uv]
        start, stop = analysis.window
        inside = (epochs.times >= start - 1e-9) & (epochs.times <= stop + 1e-9)
        at = [
            data[:, epochs.ch_names.index(site)][:, inside].mean(axis=1) for site in analysis.site
        ]
        if len(at) == 2:
            left, right = at
            at = [right - left if name == "left" else left - right]
        means[name] = at[0]

    result = {name: _score(values) for name, values in means.items()}
    first, second, *_ = result.values()
    a, b = (0.5, 0.5) if len(analysis.site) == 2 else (1, -1)
    mean, sme = (
        a * first.mean_uv + b * second.mean_uv,
        np.hypot(a * first.sme_uv, b * second.sme_uv),
    )
    return {**result, "effect": Score(first.trials + second.trials, mean, sme)}


def _score(means: np.ndarray) -> Score:
    return Score(len(means), means.mean(), means.std(ddof=1) / np.sqrt(len(means)))
