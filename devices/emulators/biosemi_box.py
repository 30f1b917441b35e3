"""Maps a source to a BioSemi Mk2's inputs and status word."""

from rtstpe.arrays import Ints
from rtstpe.channels.names import bank_names
from rtstpe.errors import InputError
from rtstpe.model.items import StreamInfo

from .playback import signal_columns

#: Mk2, speed mode 4 and CMS in range, as a signed 24-bit word.
_IDLE_STATUS = 0x980000 - 2**24
_MOST_EEG, _MOST_EX = 256, 8


def status_words(codes: Ints) -> Ints:
    return codes | _IDLE_STATUS


class Inputs:
    """EEG goes to A1, A2, ... and up to 8 other signals to EX1, EX2, ...

    With a ``cap``, each of its sites goes to its own input, and other EEG fills those left free.
    """

    def __init__(self, info: StreamInfo, cap: str | None) -> None:
        columns = signal_columns(info)
        self.eeg = [column for column in columns if info.channels[column].kind == "eeg"]
        self.ex = [column for column in columns if column not in self.eeg][:_MOST_EX]
        if not 0 < len(self.eeg) <= _MOST_EEG:
            raise InputError(f"BioSemi has 1 to {_MOST_EEG} EEG inputs, not {len(self.eeg)}.")
        if cap is not None:
            from rtstpe.channels.caps import cap_positions

            sites = cap_positions(cap)
            by_name = {info.names[column]: column for column in self.eeg}
            spare = (column for name, column in by_name.items() if name not in sites)
            self.eeg = [by_name[site] if site in by_name else next(spare) for site in sites]
        self.names = bank_names(len(self.eeg)) + [f"EX{n + 1}" for n in range(len(self.ex))]
        self.advice = f" --montage {cap}" if cap else ""
