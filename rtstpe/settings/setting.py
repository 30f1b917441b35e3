"""What a setting says about itself. Its flag, its help and its row in the docs come from this."""

from dataclasses import dataclass
from enum import Enum

from pydantic.fields import FieldInfo


class Group(Enum):
    """Commands take settings by the group. Their help and docs/settings.md list them so."""

    SOURCE = "The source"
    EVENTS = "Events"
    CHANNELS = "Channels"
    EPOCHS = "Epochs and filtering"
    CLEANING = "Cleaning"
    METHODS = "Methods"
    LIMITS = "Start and end"
    FOLDER = "The result folder"
    LIVE = "Live output"


@dataclass(frozen=True)
class Setting:
    """Put one in the ``Annotated`` type of each field of a stage's settings."""

    group: Group
    #: What follows the flag, a word for each value: "" for a switch, and None for no flag.
    metavar: str | None
    #: Whole sentences, without Markdown.
    help: str
    #: The default in words, where its value does not say it.
    default: str | None = None
    #: A page of the manual that says more, with an anchor if need be.
    see: str = ""
    repeatable: bool = False
    #: The switch also has a --no- form.
    negatable: bool = False
    #: It may be a path, in which a backslash is easily mistyped.
    path: bool = False
    #: It is saved with a run. What could overwrite a run or open a port by surprise is not.
    saved: bool = True
    #: The replay of a run's folder takes it over. Not so if the recording already has its
    #: effect, or if it belonged to that day's set-up.
    replayed: bool = True
    changes_results: bool = True
    #: The setting whose default follows from this one. Giving this drops that one's earlier value.
    decides: str | None = None
    #: `denoise` takes it.
    in_denoise: bool = False
    #: `analyze` may change it for trials that are already cut.
    in_analyze: bool = False


def setting_of(field: FieldInfo) -> Setting:
    """A field without a `Setting` is a plug-in's option, and is described by its description."""
    declared = (each for each in field.metadata if isinstance(each, Setting))
    switch = field.annotation is bool
    plain = Setting(
        Group.METHODS,
        "" if switch else "VALUE",
        field.description or "",
        negatable=switch,
        in_denoise=True,
    )
    return next(declared, plain)


def default_text(field: FieldInfo) -> str:
    """The default as a user would type it; empty if there is none."""
    if (words := setting_of(field).default) is not None:
        return words
    value = field.get_default(call_default_factory=True)
    if isinstance(value, bool):
        return "on" if value else "off"
    values = value if isinstance(value, tuple) else (value,) if value not in (None, {}) else ()
    numbers = all(isinstance(each, float) for each in values)
    return " ".join(f"{each:g}" for each in values) if numbers else ", ".join(map(str, values))
