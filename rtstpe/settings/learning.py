"""Settings for what is learned across trials, and for what is decided from it."""

from typing import Annotated, Literal

from pydantic import Field

from rtstpe.settings.answers import AnswerSettings
from rtstpe.settings.rule import Rule
from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import (
    ANY_CASE,
    MAY_BE_OFF,
    ONE_OR_MORE,
    Integer,
    Positive,
)
from rtstpe.text.validation import Strict


class LearningSettings(Strict):
    """What the methods and the running statistics share."""

    window: Annotated[
        Annotated[Integer, Field(ge=10, le=1000)] | None,
        MAY_BE_OFF,
        Setting(
            Group.METHODS,
            "N",
            "Let averages, masks and statistics follow the last 10 to 1,000 trials, which are "
            "kept in memory.",
            "all trials",
            in_denoise=True,
        ),
    ] = None
    seed: Annotated[
        Integer,
        Field(ge=0, lt=2**32),
        Setting(
            Group.METHODS, "N", "The seed of every random draw.", in_denoise=True, in_analyze=True
        ),
    ] = 0
    threads: Annotated[
        Annotated[Integer, Field(ge=1, le=256)] | None,
        Setting(
            Group.LIVE,
            "N",
            "The number of threads for iICA and any other slow method.",
            "one for each core",
            replayed=False,
            changes_results=False,
            in_denoise=True,
            in_analyze=True,
        ),
    ] = None


#: The settings with which a run stops itself, at the values with which it does not.
NO_GOALS = {
    "stop_on_detection": False,
    "stop_at_noise": None,
    "stop_at_sme": None,
    "stop_on_contrast": False,
}
#: With these, a pass over other trials or channels than the run's asks nothing of them.
NO_QUESTIONS = {**NO_GOALS, "target": None, "contrast": (), "site": None, "early": ()}


class StatisticsSettings(AnswerSettings, LearningSettings):
    """The running statistics, and the goals at which a run stops itself."""

    target: Annotated[
        str | None,
        Setting(
            Group.METHODS,
            "NAME",
            "Score each trial for being like this condition.",
            "the event named target, else the first of two",
            see="measures.md#target-score",
        ),
    ] = None
    stop_on_detection: Annotated[
        bool,
        Setting(Group.LIMITS, "", "Stop once every condition shows a response.", negatable=True),
    ] = False
    stop_at_noise: Annotated[
        Positive | None,
        Setting(
            Group.LIMITS,
            "UV",
            "Stop once every condition has 10 trials or more, and the residual noise at the "
            "site, or else at its median channel, is below this.",
        ),
    ] = None

    @property
    def goals(self) -> list[str]:
        """The settings that are in use to stop the run by its results."""
        return [name for name in NO_GOALS if getattr(self, name)]


class PipelineSettings(Strict):
    """What the core does with each accepted epoch."""

    mode: Annotated[
        Literal["live", "batch"],
        ANY_CASE,
        Setting(
            Group.METHODS,
            "live|batch",
            "For a recording, batch filters with zero phase and estimates each trial from all the "
            "others. Live uses only the past, as a live run must.",
            see="processing.md#batch-mode",
        ),
    ] = "live"
    average: Annotated[
        Literal["own", "common"],
        ANY_CASE,
        Setting(
            Group.METHODS,
            "own|common",
            "Estimate each trial from one average of all conditions, or from its own condition's. "
            "The latter makes tests between conditions invalid.",
            see="measures.md#one-template-for-all-conditions",
            in_denoise=True,
            in_analyze=True,
        ),
    ] = "common"
    sham: Annotated[
        bool,
        Setting(
            Group.METHODS,
            "",
            "Also denoise epochs that hold no response, as a control. It doubles iICA's work.",
            see="processing.md#the-sham-control",
            negatable=True,
        ),
    ] = False
    rule: Annotated[
        tuple[Rule, ...],
        ONE_OR_MORE,
        Field(max_length=32),
        Setting(
            Group.METHODS,
            None,
            "Up to 32 closed-loop rules. They have no flag.",
            see="closed-loop.md",
        ),
    ] = ()
