"""What the operator is told about channels and the amplifier."""

from typing import Any

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.channels.trigger_lines import is_port
from rtstpe.errors import listing
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice, StreamInfo
from rtstpe.stream.quality import BLOCK_S, BLOCKS_FOR_FLAT, QualityMonitor
from rtstpe.stream.rate import RATE_TOLERANCE

_CMS_IN_RANGE, _BATTERY_LOW = 1 << 20, 1 << 22
_PLAUSIBLE_RMS_UV = (0.1, 500.0)
#: Loose electrodes also give a huge signal, but not for this long on every channel from the start.
_BLOCKS_FOR_TOO_LARGE = round(20 / BLOCK_S)


class Health:
    """Turns channel quality and the amplifier's status into warnings, each given once."""

    def __init__(
        self,
        info: StreamInfo,
        names: tuple[str, ...],
        quality: QualityMonitor,
        earlier: "Health | None" = None,
    ) -> None:
        self.amplifier: dict[str, bool] = {}
        self._names, self._quality, self._sfreq = names, quality, info.sfreq
        triggers = [at for at, channel in enumerate(info.channels) if channel.kind == "trigger"]
        triggers.sort(key=lambda at: not is_port(info.names[at]))
        self._status_column = triggers[0] if triggers and info.device == "biosemi" else None
        self._warned_channels = {fault: np.zeros(len(names), bool) for fault in quality.faults}
        self._warned_causes: set[NoticeCause] = set()
        self._was_plausible = False
        #: Those of all joined runs so far.
        self._monitors: list[QualityMonitor] = [*(earlier._monitors if earlier else ()), quality]

    def review(self, last_sample: Float32, true_sfreq: float | None) -> list[Notice]:
        """The new warnings. Call it whenever the quality monitor has finished a block."""
        found = {
            NoticeCause.SCALE: self._scale_warning(),
            NoticeCause.BATTERY: self._battery_warning(last_sample),
            NoticeCause.SAMPLING_RATE: self._rate_warning(true_sfreq),
        }
        channels = (Notice(text, NoticeCause.BAD_CHANNEL) for text in self._channel_warnings())
        return [*self._new(found), *channels]

    def at_the_end(self) -> list[Notice]:
        """The warnings that were waiting for more signal."""
        return self._new({NoticeCause.SCALE: self._scale_warning(final=True)})

    def status(self) -> dict[str, Any]:
        quality = self._quality
        faults: dict[str, list[str]] = {}
        for fault, has in quality.faults.items():
            for at in np.flatnonzero(has):
                faults.setdefault(self._names[at], []).append(fault)
        bad = [self._names[at] for at in np.flatnonzero(quality.bad | quality.faults["flat"])]
        return {"quality": faults, "bad": bad, "amplifier": self.amplifier}

    def fault_shares(self) -> dict[str, dict[str, float]]:
        """For each channel and fault, the fraction of the run in which it had that fault."""
        shares: dict[str, dict[str, float]] = {}
        judged = sum(each.blocks_judged for each in self._monitors)
        for fault in self._quality.blocks_with:
            blocks = np.sum([each.blocks_with[fault] for each in self._monitors], axis=0)
            for at in np.flatnonzero(blocks):
                share = round(float(blocks[at]) / judged, 4)
                shares.setdefault(self._names[at], {})[fault] = share
        return shares

    def _new(self, found: dict[NoticeCause, str | None]) -> list[Notice]:
        new = [
            Notice(text, cause)
            for cause, text in found.items()
            if text and cause not in self._warned_causes
        ]
        self._warned_causes.update(notice.cause for notice in new)
        return new

    def _channel_warnings(self) -> list[str]:
        warnings = []
        for fault in ("flat", "saturated", "noisy", "missing", "digital"):
            new = self._quality.faults[fault] & ~self._warned_channels[fault]
            if new.any() and (fault != "flat" or self._quality.blocks_judged >= BLOCKS_FOR_FLAT):
                self._warned_channels[fault] |= new
                names = listing(self._names[at] for at in np.flatnonzero(new))
                warnings.append(
                    f"Marked bad while moving as a counter, a clock or a held value does: {names}. "
                    "That is not EEG."
                    if fault == "digital"
                    else f"Marked bad while {fault}: {names}. Check the electrodes."
                )
        return warnings

    def _scale_warning(self, *, final: bool = False) -> str | None:
        """A unit holds for the whole run, so one plausible stretch rules a wrong one out."""
        levels, (lowest, highest) = self._quality.levels_uv, _PLAUSIBLE_RMS_UV
        # A noise-free test signal is exactly 0 until its first response.
        rms, levels = levels[:, levels[1] > 0]
        if not len(levels):
            return None
        self._was_plausible |= rms.max() > lowest and levels.min() < highest
        is_early = not final and self._quality.blocks_judged < _BLOCKS_FOR_TOO_LARGE
        if self._was_plausible or (is_early and levels.min() >= highest):
            return None
        usual = float(np.median(levels))
        factor = 1000.0 ** round(np.log10(10 / usual) / 3)
        return (
            f"The EEG is about {usual:.2g} uV RMS, which is implausible. If the electrodes are on, "
            f"its unit or scale is wrong: add --scale {factor:g}."
        )

    def _battery_warning(self, sample: Float32) -> str | None:
        if self._status_column is None or not np.isfinite(sample[self._status_column]):
            return None
        word = int(sample[self._status_column])
        if not word >> 17 and not self.amplifier:
            return None  # A program has cut the word down to its codes, as MNE does.
        low = bool(word & _BATTERY_LOW)
        self.amplifier = {"battery_low": low, "cms_in_range": bool(word & _CMS_IN_RANGE)}
        return "The amplifier's battery is low. Change it." if low else None

    def _rate_warning(self, true_sfreq: float | None) -> str | None:
        if true_sfreq is None or abs(true_sfreq / self._sfreq - 1) < RATE_TOLERANCE:
            return None
        return (
            f"The stream declares {self._sfreq:g} Hz, but its stamps say {true_sfreq:.1f} Hz. "
            "If they are right, latencies are off by that ratio: correct the sender's rate, or add "
            f"?rate={true_sfreq:.{3 if true_sfreq < 100 else 4}g} to the source, also for a replay."
        )
