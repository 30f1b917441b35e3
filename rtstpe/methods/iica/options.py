"""The options of iterative ICA."""

from functools import partial
from typing import Annotated, Self

from pydantic import Field, model_validator

from rtstpe.methods.protocol import MethodOptions
from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import Integer, Number, Pair

_option = partial(Setting, Group.METHODS, in_denoise=True, in_analyze=True)


#: Iyer and Zouridakis stop when a pass changes the noise reduction factor by less than this.
STOP_CHANGE = 0.001


class IicaOptions(MethodOptions):
    iica_passes: Annotated[
        Integer, Field(ge=1, le=200), _option("N", "How often iICA cleans each trial.")
    ] = 35
    iica_threshold: Annotated[
        Number,
        Field(ge=0, lt=1),
        _option("R", "iICA drops the components that correlate less than this with the average."),
    ] = 0.15
    iica_window: Annotated[
        Pair | None,
        _option("FROM TO", "Where they are correlated, in milliseconds.", "spans the components"),
    ] = None
    iica_align: Annotated[
        bool,
        _option(
            "",
            "Shift each trial to the usual latency for iICA, and back afterwards, so that it keeps "
            "its own latency.",
            see="denoisers.md#keeping-latency",
            negatable=True,
        ),
    ] = False

    @model_validator(mode="after")
    def _check_iica(self) -> Self:
        if self.iica_window and self.iica_window[0] >= self.iica_window[1]:
            raise ValueError("iica_window must start before it ends, as in 50 250.")
        return self
