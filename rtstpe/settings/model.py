"""The settings. Each field is a keyword in Python, a key of the TOML file and a flag."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationError, model_validator

from rtstpe.settings.checks import check_together
from rtstpe.settings.forms import (
    ANY_CASE,
    COMMA_LIST,
    MAY_BE_OFF,
    ONE_OR_MORE,
    Events,
    Integer,
    Names,
    Number,
    Pair,
)
from rtstpe.settings.parts import Component, Rule, Strict, WaveletWindow
from rtstpe.settings.validation import explained, known_keys

MethodName = Literal["filtered", "wavelet", "wiener", "template", "spatial", "iica"]
Positive = Annotated[Number, Field(gt=0)]


def _without_filtered(methods: tuple[MethodName, ...]) -> tuple[MethodName, ...]:
    return tuple(dict.fromkeys(name for name in methods if name != "filtered"))


class Settings(Strict):
    """What to process and how. A bad value raises `InputError`."""

    # Events
    event: Events = Field(default_factory=dict)
    markers: str | None = None
    events: Path | None = None
    trigger_mask: Annotated[Integer, Field(gt=0, lt=2**32)] | None = None
    trigger_idle: Annotated[Integer, Field(ge=0, lt=2**32)] | None = None
    stimulus_delay: Annotated[Number, Field(ge=-1, le=1)] = 0.0

    # Channels
    channels: Names = ()
    bad: Names = ()
    reference: Names = ()
    montage: str | None = None
    scale: Positive = 1.0

    # Epochs
    tmin: Annotated[Number, Field(ge=-5)] = -0.2
    tmax: Annotated[Number, Field(le=5)] = 0.5
    band: Pair = (1.0, 20.0)
    filter_order: Annotated[Integer, Field(ge=1, le=8)] = 2
    notch: Annotated[Positive | None, MAY_BE_OFF] = None
    lookahead: Annotated[Number, Field(ge=0, le=5)] = 0.0
    reject: Annotated[Positive | None, MAY_BE_OFF] = 75.0

    # Methods
    component: Annotated[tuple[Component, ...], ONE_OR_MORE, Field(min_length=1, max_length=8)] = (
        Component(name="N100", polarity="neg", from_ms=50, to_ms=150),
        Component(name="P200", polarity="pos", from_ms=150, to_ms=250),
    )
    methods: Annotated[
        tuple[Annotated[MethodName, ANY_CASE], ...], COMMA_LIST, AfterValidator(_without_filtered)
    ] = ("wavelet", "iica", "template", "spatial")
    average: Annotated[Literal["own", "common"], ANY_CASE] = "own"
    window: Annotated[Annotated[Integer, Field(ge=10, le=1000)] | None, MAY_BE_OFF] = None
    wavelet: Annotated[str, ANY_CASE] = "bior3.3"
    wavelet_rule: Annotated[Literal["significance", "windows", "nzt"], ANY_CASE] = "significance"
    wavelet_window: Annotated[tuple[WaveletWindow, ...], ONE_OR_MORE] = ()
    iica_passes: Annotated[Integer, Field(ge=1, le=200)] = 35
    iica_threshold: Annotated[Number, Field(ge=0, lt=1)] = 0.15
    iica_window: Pair | None = None
    sham: bool = False
    target: str | None = None
    seed: Annotated[Integer, Field(ge=0, lt=2**32)] = 0
    rule: Annotated[tuple[Rule, ...], ONE_OR_MORE, Field(max_length=32)] = ()

    # Start and end
    start: Annotated[Number, Field(ge=0)] = 0.0
    stop: Positive | None = None
    trials: Annotated[Integer, Field(ge=1)] | None = None
    duration: Positive | None = None
    stop_on_detection: bool = False
    stop_at_noise: Positive | None = None

    # Where results go, and how fast. None of these changes a result.
    out: Path | None = None
    overwrite: bool = False
    record: bool = True
    publish: str = "tcp://127.0.0.1:5555"
    key_dir: Path | None = None
    allow_unencrypted: bool = False
    decision_markers: str | None = None
    headless: bool = False
    speed: Annotated[Number, Field(gt=0, le=1000)] | None = None
    threads: Annotated[Integer, Field(ge=1, le=256)] | None = None

    def __init__(self, /, **values: Any) -> None:
        given = known_keys(Settings, values, "setting")
        if given.get("wavelet_window"):
            given.setdefault("wavelet_rule", "windows")
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise explained(error, "setting") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_together(self)
        return self

    def replace(self, **changes: Any) -> "Settings":
        """A copy with some values changed."""
        return Settings(**{**dict(self), **known_keys(Settings, changes, "setting")})
