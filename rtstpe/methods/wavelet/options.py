"""The options of wavelet denoising."""

from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rtstpe.methods.protocol import MethodOptions
from rtstpe.model.component import TimeWindow
from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import ANY_CASE, ONE_OR_MORE

_option = partial(Setting, Group.METHODS, in_denoise=True, in_analyze=True)


class WaveletWindow(TimeWindow):
    """Keeps the coefficients of one level (d1 is the finest detail, a the approximation)."""

    example = "d4:50:250"
    level: Annotated[str, ANY_CASE] = Field(pattern=r"^(d[1-9]\d?|a)$")


class WaveletOptions(MethodOptions):
    wavelet: Annotated[
        str, ANY_CASE, _option("NAME", "A quadratic B-spline wavelet: any bior3.N.")
    ] = "bior3.3"
    wavelet_rule: Annotated[
        Literal["significance", "windows", "nzt"],
        ANY_CASE,
        _option(
            "significance|windows|nzt", "How wavelet coefficients are chosen.", see="denoisers.md"
        ),
    ] = "significance"
    wavelet_window: Annotated[
        tuple[WaveletWindow, ...],
        ONE_OR_MORE,
        _option(
            "LEVEL:FROM:TO",
            "Keep just these coefficients, as in d4:50:250 (milliseconds). It selects the rule "
            "'windows', unless another is set.",
            repeatable=True,
            decides="wavelet_rule",
        ),
    ] = ()

    @model_validator(mode="before")
    @classmethod
    def _windows_select_their_rule(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {"wavelet_rule": "windows", **values} if values.get("wavelet_window") else values

    @model_validator(mode="after")
    def _check_wavelet(self) -> Self:
        if self.wavelet_rule == "windows" and not self.wavelet_window:
            raise ValueError(
                "The wavelet rule 'windows' needs some, as in --wavelet-window d4:50:250."
            )
        return self
