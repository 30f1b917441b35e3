"""Settings for the experiment's question: its contrasts, its site, and when it is answered."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import MAY_BE_OFF, Positive
from rtstpe.text.validation import Strict

MAX_CONTRASTS, MAX_CONTRAST_LENGTH = 32, 2000


def _contrasts(value: Any) -> Any:
    """``"NAME=A - B"``, a list of such texts, or a table of names and expressions."""
    if isinstance(value, Mapping):
        return [f"{name}={expression}" for name, expression in value.items()]
    return [value] if isinstance(value, str) else value


class AnswerSettings(Strict):
    """What is compared, where, and how precisely."""

    contrast: Annotated[
        tuple[Annotated[str, Field(max_length=MAX_CONTRAST_LENGTH)], ...],
        BeforeValidator(_contrasts),
        Field(max_length=MAX_CONTRASTS),
        Setting(
            Group.EVENTS,
            "NAME=A-B",
            'A difference of named conditions, as in "MMN=deviant - standard". A term such as '
            "face pools face/left and face/right, and so does a list with commas. A single term "
            f"is compared with zero. There may be {MAX_CONTRASTS}.",
            see="contrasts.md",
            repeatable=True,
        ),
    ] = ()
    site: Annotated[
        str | None,
        MAY_BE_OFF,
        Setting(
            Group.CHANNELS,
            "CHANNEL",
            "The channel of interest. Contrasts are decided there, the goals that stop a run are "
            "judged there, and the monitor and the report open on it.",
            "where the response is strongest",
            see="contrasts.md#the-site",
        ),
    ] = None
    wanted_sme: Annotated[
        Positive | None,
        MAY_BE_OFF,
        Setting(
            Group.LIMITS,
            "UV",
            "Say how many more trials would bring the standardized measurement error of the mean "
            "amplitudes down to this.",
            "that of --stop-at-sme",
            see="contrasts.md#how-many-more-trials",
        ),
    ] = None
    stop_at_sme: Annotated[
        Positive | None,
        MAY_BE_OFF,
        Setting(
            Group.LIMITS,
            "UV",
            "Stop once every contrast, or without one every condition, has this standardized "
            "measurement error at the site.",
            see="contrasts.md#how-many-more-trials",
        ),
    ] = None
    stop_on_contrast: Annotated[
        bool,
        Setting(
            Group.LIMITS,
            "",
            "Stop once every contrast is decided.",
            see="contrasts.md#stopping-early",
            negatable=True,
        ),
    ] = False
