"""The simulator's cap, scalp patterns and background EEG."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from rtstpe.arrays import Float32, Float64
from rtstpe.channels.montage import apply_montage
from rtstpe.model.items import Channel, Position, StreamInfo

MAX_CHANNELS = 256
ERP_CORE_SITES = (
    "Fp1", "F3", "F7", "FC3", "C3", "C5", "P3", "P7", "P9", "PO7", "PO3", "O1", "Oz", "Pz", "CPz",
    "Fp2", "Fz", "F4", "F8", "FC4", "FCz", "Cz", "C4", "C6", "P4", "P8", "P10", "PO8", "PO4", "O2",
)  # fmt: skip

_EYES = np.array([(-0.033, 0.085, -0.012), (0.031, 0.085, -0.012)])
_EOG = {
    "HEOG_left": (-0.067, 0.088, -0.012),
    "HEOG_right": (0.065, 0.088, -0.012),
    "VEOG_lower": (0.031, 0.112, -0.055),
}
_FIRST = (
    "Cz Pz Fz Oz C3 C4 F3 F4 P3 P4 Fp1 Fp2 T7 T8 O1 O2 F7 F8 P7 P8 "
    "FC1 FC2 CP1 CP2 FC5 FC6 CP5 CP6 AF3 AF4 PO3 PO4 FCz CPz Fpz"
)
_ROWS = ("AF", "F", "FC", "C", "CP", "P", "PO")
_HALF_ROWS = ("AFp", "AFF", "FFC", "FCC", "CCP", "CPP", "PPO", "POO")
# Towards the ears, the 10-05 system puts T in the place of C.
_TEMPORAL = {
    "FFC": "FFT", "FC": "FT", "FCC": "FTT", "C": "T", "CCP": "TTP", "CP": "TP", "CPP": "TPP",
}  # fmt: skip
_TOP_HZ = 100.0
_ALPHA_SHARE = 0.35


def _cap_names() -> list[str]:
    """10-05 names, in an order in which any first few cover the head."""
    whole, half = list("z12785634"), [f"{number}h" for number in "12785634"]
    grids = ((_ROWS, whole), (_HALF_ROWS, half), (_HALF_ROWS, whole), (_ROWS, half))
    names = _FIRST.split() + [
        (_TEMPORAL.get(row, row) if column[0] in "78" else row) + column
        for rows, columns in grids
        for column in columns
        for row in rows
    ]
    return list(dict.fromkeys(names))[:MAX_CHANNELS]


@cache
def _places() -> dict[str, Float64]:
    """Each site's position in the head frame, in metres."""
    named = tuple(Channel(name) for name in dict.fromkeys([*_cap_names(), *ERP_CORE_SITES]))
    placed = apply_montage(StreamInfo(sfreq=1.0, channels=named), None).channels
    places = {channel.name: channel.position for channel in placed} | _EOG
    return {name: np.array(position) for name, position in places.items()}


def first_sites(count: int) -> list[str]:
    """That many sites, from front to back, and from left to right."""

    def reading_order(name: str) -> tuple[int, float]:
        right, front, _ = _places()[name]
        return -round(front / 0.03), right

    return sorted(_cap_names()[:count], key=reading_order)


class Cap:
    """Electrodes at these sites, and with ``eog`` three more around the eyes."""

    def __init__(self, sites: Sequence[str], eog: bool) -> None:
        eeg = StreamInfo(sfreq=1.0, channels=tuple(Channel(name) for name in sites))
        ocular = [Channel(name, "eog") for name in _EOG if eog]
        self.channels = (*apply_montage(eeg, None).channels, *ocular)
        self.positions: Float64 = np.array([_places()[each.name] for each in self.channels])

    def pattern(self, centre: str, width_m: float, displacement: Float64 | float = 0.0) -> Float64:
        """A Gaussian topography, (n_channels,): 1 at ``centre``, with an SD of ``width_m``."""
        distances = np.linalg.norm(self.positions - (_places()[centre] + displacement), axis=1)
        weights: Float64 = np.exp(-0.5 * (distances / width_m) ** 2)
        return weights

    def ocular_pattern(self, direction: Position, unit_at: str) -> Float64:
        """The topography of a dipole in each eye, (n_channels,), scaled to 1 at a site.

        It falls as cos(angle) / distance^1.7. The square of an open medium would fall faster
        than blinks do over the scalp.
        """
        offsets = np.vstack([self.positions, _places()[unit_at]])[:, None] - _EYES
        potentials = (offsets @ direction / np.linalg.norm(offsets, axis=2) ** 2.7).sum(axis=1)
        weights: Float64 = potentials[:-1] / potentials[-1]
        return weights


class Drift:
    """The electrodes' slow potentials: sines of 0.01 to 0.3 Hz, the slowest being the largest."""

    def __init__(self, n_channels: int, rms_uv: float, seed: int) -> None:
        generator = np.random.default_rng([seed, 8])
        hz = np.geomspace(0.01, 0.3, 12) * generator.uniform(0.9, 1.1, 12)
        sizes = np.tile(rms_uv * np.sqrt((1 / hz) / (1 / hz).sum()), 2)
        self._radians_per_s = 2 * np.pi * hz
        self._weights = generator.standard_normal((n_channels, len(sizes))) * sizes

    def at(self, times: Float64) -> Float64:
        """Channels x ``times`` (s), in microvolts."""
        phases = np.outer(self._radians_per_s, times)
        drift: Float64 = self._weights @ np.vstack([np.sin(phases), np.cos(phases)])
        return drift


class Background:
    """Stationary 1/f noise that neighbours share, with alpha at the back of the head.

    It is made by overlap-add: two-second segments with random Gaussian spectra overlap by half
    under a sine window, which keeps the power constant. Channels a distance d apart correlate as
    0.95 exp(-d / 12 cm). Each segment has its own seed, so a block depends only on its number.
    """

    def __init__(self, cap: Cap, sfreq: float, rms_uv: float, seed: int) -> None:
        self.block_size = round(sfreq)
        self._seed = seed
        size = 2 * self.block_size
        hz = np.fft.rfftfreq(size, 1 / sfreq)[:-1]
        hz = hz[hz <= _TOP_HZ]
        pink = np.where(hz > 0, 1 / (np.maximum(hz, 1.0) * (1 + (hz / 30) ** 2)), 0.0)
        alpha = np.exp(-0.5 * ((hz - 10) / 0.8) ** 2)
        count = len(cap.channels)
        powers = np.column_stack([pink / pink.sum()] * count + [alpha / alpha.sum()] * 2)
        self._gains = (rms_uv * size / 2 * np.sqrt(powers)).astype(np.float32)

        distances = np.linalg.norm(cap.positions[:, None] - cap.positions, axis=2)
        shared = np.linalg.cholesky(0.95 * np.exp(-distances / 0.12) + 0.05 * np.eye(count))
        rhythms = [np.sqrt(_ALPHA_SHARE) * cap.pattern(name, 0.07) for name in ("PO3", "PO4")]
        self._mixing = np.vstack([shared.T, *rhythms]).astype(np.float32)
        self._window = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
        self._latest: tuple[int, Float32] | None = None

    def block(self, number: int) -> Float32:
        """About a second, channels x samples, in microvolts."""
        kept = self._latest
        earlier = kept[1] if kept and kept[0] == number else self._segment(number)
        later = self._segment(number + 1)
        self._latest = number + 1, later
        return earlier[:, self.block_size :] + later[:, : self.block_size]

    def _segment(self, number: int) -> Float32:
        from scipy.fft import irfft

        generator = np.random.default_rng([self._seed, 0, number])
        draws = generator.standard_normal((2, *self._gains.shape), dtype=np.float32)
        real, imaginary = (draws * self._gains) @ self._mixing
        segment: Float32 = irfft((real + 1j * imaginary).T, len(self._window))
        segment *= self._window
        return segment
