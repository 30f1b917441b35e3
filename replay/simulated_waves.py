"""The ERP components of each simulated experiment.

The sizes are chosen so that each difference wave, at ERP CORE's site and reference, has the size
that is typical of young adults. They are fitted to no recording.
"""

from typing import NamedTuple

#: Gaussians over the scalp, each as its centre, its height there, and its SD in metres.
Topography = tuple[tuple[str, float, float], ...]


class Wave(NamedTuple):
    """A component that is Gaussian in time. ``size`` is a multiple of the option ``amplitude``."""

    latency_ms: float
    width_ms: float
    size: float
    topography: Topography
    #: Only trials with this trait have it, so it is the experiment's effect. All have "".
    trait: str = ""
    #: The latency counts from the "stimulus", from the "response" or from the "prime".
    after: str = "stimulus"
    #: Its latency varies by this multiple of the option ``jitter``.
    jitter: float = 1.0
    #: It is later by this share of what the reaction time is longer than usual.
    follows_rt: float = 0.0


def _at(centre: str, spread_m: float) -> Topography:
    return ((centre, 1.0, spread_m),)


_OCCIPITAL = (("PO7", 1.0, 0.04), ("PO8", 1.0, 0.04), ("Oz", 0.4, 0.04))
# The vertex positive potential is the N170's other pole.
_FUSIFORM = (("P10", 1.0, 0.055), ("P9", 0.7, 0.05), ("FCz", -0.45, 0.07))
# Sources in the auditory cortex reverse their sign below the Sylvian fissure.
_SUPRATEMPORAL = (("FCz", 1.0, 0.07), ("P9", -0.3, 0.04), ("P10", -0.3, 0.04))

_VISUAL = {
    "P1": Wave(90, 14, 0.55, _OCCIPITAL, jitter=0.5),
    "N1": Wave(155, 20, -0.35, _OCCIPITAL, jitter=0.5),
    "P2": Wave(225, 32, 0.5, _at("POz", 0.08)),
}
_DECISION = {
    **_VISUAL,
    "P3": Wave(380, 85, 0.7, _at("Pz", 0.07), jitter=2, follows_rt=0.5),
    "motor": Wave(-30, 70, -0.15, _at("Cz", 0.05), after="response", jitter=0),
}

ODDBALL = {
    "N100": Wave(100, 20, -1.0, _at("Cz", 0.07)),
    "P200": Wave(190, 28, 0.8, _at("Cz", 0.06)),
    "P300": Wave(340, 55, 1.4, _at("Pz", 0.07), "target"),
}
FACES = {**_DECISION, "N170": Wave(134, 18, -0.78, _FUSIFORM, "face", jitter=0.5)}
PASSIVE_TONES = {
    "P1": Wave(65, 15, 0.15, _SUPRATEMPORAL, jitter=0.5),
    "N1": Wave(110, 18, -0.15, _SUPRATEMPORAL, jitter=0.5),
    "P2": Wave(170, 28, 0.12, _at("Cz", 0.06)),
    # It lasts into the next tone's baseline.
    "N2": Wave(320, 80, -0.08, _SUPRATEMPORAL),
    "MMN": Wave(182, 30, -0.225, _SUPRATEMPORAL, "deviant"),
    "P3a": Wave(290, 32, 0.1, _at("FCz", 0.06), "deviant"),
}
SEARCH = {
    **_DECISION,
    "N2pc/left": Wave(248, 28, -0.165, _at("PO8", 0.04), "left"),
    "N2pc/right": Wave(248, 28, -0.165, _at("PO7", 0.04), "right"),
}
WORD_PAIRS = {
    **_DECISION,
    **{f"prime/{name}": wave._replace(after="prime") for name, wave in _VISUAL.items()},
    "prime/N400": Wave(390, 80, -0.3, _at("CPz", 0.07), after="prime"),
    "N400": Wave(385, 80, -1.05, _at("CPz", 0.07), "unrelated", jitter=2),
}
LETTERS = {
    **_DECISION,
    "P3b": Wave(410, 100, 1.0, _at("Pz", 0.07), "rare", jitter=2, follows_rt=0.5),
}
FLANKERS = {
    **_DECISION,
    "LRP/left": Wave(-50, 48, -0.31, _at("C4", 0.045), "left", "response", jitter=0.5),
    "LRP/right": Wave(-50, 48, -0.31, _at("C3", 0.045), "right", "response", jitter=0.5),
    "ERN": Wave(52, 32, -1.4, _at("FCz", 0.055), "error", "response"),
    "Pe": Wave(280, 75, 1.0, _at("CPz", 0.06), "error", "response", jitter=2),
}
