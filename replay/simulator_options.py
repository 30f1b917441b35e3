"""The query of ``sim://``."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from rtstpe.errors import listing
from rtstpe.text.forms import ANY_CASE, Integer, Number
from rtstpe.text.validation import Strict

from .simulated_head import MAX_CHANNELS
from .simulated_tasks import TASKS, Task

#: The least time from a stimulus to the next trial in which most responses still fit.
_TIME_TO_RESPOND_S = 0.8


def _known(name: str) -> str:
    if name not in TASKS:
        raise ValueError(f"no paradigm is named '{name}'. Use {listing(TASKS)}.")
    return name


class SimulatorOptions(Strict):
    """docs/simulator.md gives the units. A paradigm changes some defaults."""

    paradigm: Annotated[str, ANY_CASE, AfterValidator(_known)] = "n100"
    #: None gives the paradigm's own cap.
    channels: Integer | None = Field(None, ge=1, le=MAX_CHANNELS)
    eog: bool = False
    rate: Number = Field(512.0, ge=64, le=16384)
    interval: Number = Field(0.9, ge=0.05, le=3600)
    seed: Integer | None = Field(None, ge=0, lt=2**32)
    duration: Number | None = Field(None, gt=0, le=1e7)
    trials: Integer | None = Field(None, ge=1, le=10**9)
    oddball: Number = Field(0.2, ge=0, le=1)
    amplitude: Number = Field(10.0, ge=0, le=1000)
    effect: Number = Field(1.0, ge=0, le=100)
    individuality: Number = Field(0.0, ge=0, le=1.5)
    variability: Number = Field(0.2, ge=0, le=1)
    jitter: Number = Field(8.0, ge=0, le=50)
    habituation: Number = Field(0.25, ge=0, le=1)
    noise: Number = Field(9.0, ge=0, le=1000)
    drift: Number = Field(0.0, ge=0, le=1000)
    blinks: Number = Field(3.0, ge=0, le=60)
    saccades: Number = Field(0.0, ge=0, le=60)

    @property
    def task(self) -> Task:
        return TASKS[self.paradigm]

    @model_validator(mode="before")
    @classmethod
    def _with_the_tasks_defaults(cls, values: dict[str, Any]) -> dict[str, Any]:
        task = TASKS.get(str(values.get("paradigm")).strip().lower())
        return {**task.defaults, **values} if task else values

    @model_validator(mode="after")
    def _suit_the_task(self) -> Self:
        task = self.task
        if task.block and "oddball" in self.model_fields_set:
            raise ValueError(f"The paradigm {self.paradigm} has its own odds. Leave out 'oddball'.")
        least = _TIME_TO_RESPOND_S / (1 - task.prime_lead) if task.performance else 0.0
        if task.block and self.interval < (least := max(round(least, 1), 0.1)):
            raise ValueError(
                f"The paradigm {self.paradigm} needs an interval of {least:g} s or more."
            )
        return self
