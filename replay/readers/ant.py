"""ANT Neuro's .cnt, which shares only its suffix with Neuroscan's."""

import mne

from ..recording import Recording, Request, damaged
from .through_mne import annotations_of, continuous, needs, quietly, volts_to_microvolts


def read(request: Request) -> Recording:
    needs(request.path, "antio")
    try:
        with quietly():
            raw = mne.io.read_raw_ant(request.path, impedance_annotation="BAD_impedance_check")
    except RuntimeError as error:
        raise damaged(request.path, f"ANT Neuro's library cannot open it ({error})") from None
    # A trigger is its code, and an operator's note is code/text.
    return continuous(raw, annotations_of(raw.annotations), factors=volts_to_microvolts(raw))
