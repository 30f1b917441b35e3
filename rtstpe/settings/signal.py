"""Settings for the way from the raw signal to clean epochs."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, model_validator

from rtstpe.model.component import Component
from rtstpe.model.layout import UP_TO_THE_EVENT
from rtstpe.settings.early import EarlySettings
from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import (
    ANY_CASE,
    MAY_BE_OFF,
    ONE_OR_MORE,
    Definitions,
    Integer,
    Names,
    Number,
    Pair,
    Positive,
    is_off,
)
from rtstpe.text.validation import Strict


class ChannelSettings(Strict):
    """Which channels are processed, and against which reference."""

    channels: Annotated[
        Names,
        Setting(
            Group.CHANNELS,
            "A,B",
            "The channels to process, in any letter case. Cz also finds 'EEG Cz'.",
            "all EEG",
            in_denoise=True,
        ),
    ] = ()
    as_eeg: Annotated[
        Names,
        Setting(
            Group.CHANNELS,
            "A,B",
            "Count these as good EEG channels, whatever their names or the file say.",
            see="channels.md#kinds",
        ),
    ] = ()
    bad: Annotated[
        Names,
        Setting(
            Group.CHANNELS,
            "A,B",
            "Channels that are known to be bad.",
            in_denoise=True,
            in_analyze=True,
        ),
    ] = ()
    reference: Annotated[
        Names,
        Setting(
            Group.CHANNELS,
            "none|average|mastoids|A,B",
            "The new reference. If channels are named, their mean is subtracted.",
            "none; average for BioSemi",
        ),
    ] = ()
    recording_reference: Annotated[
        str | None,
        Setting(
            Group.CHANNELS,
            "NAME",
            "The electrode that the signal was recorded against. A new reference that includes it "
            "counts it as zero, although it is absent or flat.",
            see="derived-channels.md#linked-mastoids",
        ),
    ] = None
    derive: Annotated[
        Definitions,
        Field(max_length=64),
        Setting(
            Group.CHANNELS,
            "NAME=EXPR",
            "A channel made from others, such as 'ROI=mean(Pz,P3,P4)', 'VEOG=Fp2 - VEOG_lower' or "
            "'N2pc=lateral(PO7,PO8)'. There may be up to 64.",
            see="derived-channels.md",
            in_denoise=True,
            repeatable=True,
        ),
    ] = Field(default_factory=dict)
    scale: Annotated[
        Positive,
        Setting(Group.CHANNELS, "FACTOR", "Multiply the signal, if its unit was declared wrongly."),
    ] = 1.0


class FilterSettings(Strict):
    """The band-pass filter."""

    band: Annotated[
        Pair,
        Setting(Group.EPOCHS, "LOW HIGH", "The pass band in Hz. A low edge of 0 gives a low-pass."),
    ] = (1.0, 20.0)
    filter_order: Annotated[
        Integer,
        Field(ge=1, le=8),
        Setting(Group.EPOCHS, "N", "The Butterworth filter's order, in each direction."),
    ] = 2
    notch: Annotated[
        Positive | None,
        MAY_BE_OFF,
        Setting(Group.EPOCHS, "HZ", "Also remove this mains frequency.", "off"),
    ] = None

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        low, high = self.band
        if not 0 <= low < high:
            raise ValueError(
                f"The band {low:g} to {high:g} Hz is not one. Give LOW HIGH, as in 1 20."
            )
        return self


class EpochSettings(EarlySettings, FilterSettings):
    """The epoch's extent, and the components in it. The band sets its sampling rate."""

    tmin: Annotated[
        Number,
        Field(ge=-5),
        Setting(Group.EPOCHS, "S", "The epoch's start, at most 5 s before the stimulus."),
    ] = -0.2
    tmax: Annotated[
        Number,
        Field(le=5),
        Setting(Group.EPOCHS, "S", "The epoch's end, at most 5 s after the stimulus."),
    ] = 0.5
    baseline: Annotated[
        Pair | None,
        Setting(
            Group.EPOCHS,
            "FROM TO",
            "Subtract each trial's mean between these times, in seconds.",
            "tmin to 0",
            see="processing.md#baseline",
            decides="no_baseline",
        ),
    ] = None
    no_baseline: Annotated[
        bool, Setting(Group.EPOCHS, "", "Subtract no baseline.", decides="baseline")
    ] = False
    lookahead: Annotated[
        Number,
        Field(ge=0, le=5),
        Setting(
            Group.EPOCHS,
            "S",
            "Wait for this much more signal, so that the epoch's end is filtered better.",
            see="processing.md#filtering",
        ),
    ] = 0.0
    component: Annotated[
        tuple[Component, ...],
        ONE_OR_MORE,
        Field(min_length=1, max_length=8),
        Setting(
            Group.METHODS,
            "NAME:neg|pos:FROM:TO",
            "A peak to measure, with its window in milliseconds. There may be up to 8.",
            repeatable=True,
            in_denoise=True,
            in_analyze=True,
        ),
    ] = (
        Component(name="N100", polarity="neg", from_ms=50, to_ms=150),
        Component(name="P200", polarity="pos", from_ms=150, to_ms=250),
    )

    @property
    def baseline_s(self) -> tuple[float, float] | None:
        """As `EpochLayout.baseline_s`."""
        return None if self.no_baseline else self.baseline or UP_TO_THE_EVENT

    @model_validator(mode="before")
    @classmethod
    def _baseline_may_be_off(cls, values: dict[str, Any]) -> dict[str, Any]:
        off = is_off(values.get("baseline"))
        return {**values, "baseline": None, "no_baseline": True} if off else values

    @model_validator(mode="after")
    def _check_epoch(self) -> Self:
        if self.tmin >= self.tmax:
            raise ValueError(f"tmin ({self.tmin:g} s) must be less than tmax ({self.tmax:g} s).")
        if self.baseline and self.no_baseline:
            raise ValueError("baseline and no_baseline contradict each other. Keep one.")
        if self.baseline and self.baseline[0] >= self.baseline[1]:
            raise ValueError("The baseline must start before it ends, as in --baseline -0.2 0.")
        return self


def _limit(value: Any, validate: Callable[[Any], Any]) -> Any:
    """One message for a wrong value, in place of one for each of the forms."""
    try:
        return validate(value.strip().lower() if isinstance(value, str) else value)
    except ValueError:
        raise ValueError("give a number of microvolts greater than 0, or auto, or off.") from None


class CleaningSettings(Strict):
    """The steps between the filter and the methods."""

    reject: Annotated[
        Positive | Literal["auto"] | None,
        WrapValidator(_limit),
        MAY_BE_OFF,
        Setting(
            Group.CLEANING,
            "UV|auto|off",
            "Reject a trial that goes beyond this many microvolts, after filter and baseline. "
            "With auto, each channel's limit is learned from the run.",
            see="artifacts.md#amplitude-limits",
        ),
    ] = 75.0
    blinks: Annotated[
        Literal["reject", "correct", "keep"],
        ANY_CASE,
        Setting(
            Group.CLEANING,
            "reject|correct|keep",
            "Reject a trial if a blink goes beyond --reject near the eyes, whatever --channels "
            "selects; or subtract blinks and eye movements; or only note them.",
            see="artifacts.md#blinks",
        ),
    ] = "reject"
    eog: Annotated[
        Names,
        Setting(
            Group.CLEANING,
            "A,B",
            "The channels on which to find blinks.",
            "the frontal and EOG channels",
            see="artifacts.md#finding-blinks",
        ),
    ] = ()
    reject_eyes_shut: Annotated[
        bool,
        Setting(
            Group.CLEANING,
            "",
            "Reject a trial whose stimulus came during a blink, even if it could be corrected.",
            negatable=True,
        ),
    ] = False
    repair: Annotated[
        Integer,
        Field(ge=0, le=64),
        Setting(
            Group.CLEANING,
            "N",
            "Interpolate up to this many bad channels in a trial, rather than reject it.",
            see="artifacts.md#repairing-channels",
        ),
    ] = 0
