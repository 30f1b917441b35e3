"""The settings of several stages together."""

from rtstpe.settings.events import EventSettings, TriggerSettings
from rtstpe.settings.learning import PipelineSettings, StatisticsSettings
from rtstpe.settings.output import FolderSettings, NetworkSettings, SessionSettings
from rtstpe.settings.signal import ChannelSettings, CleaningSettings, EpochSettings
from rtstpe.settings.source import SourceSettings


# pydantic lists the last base's fields first.
class StreamSettings(
    CleaningSettings, EpochSettings, ChannelSettings, EventSettings, TriggerSettings
):
    """All that shapes an epoch before the methods see it."""


class StageSettings(
    SessionSettings,
    NetworkSettings,
    FolderSettings,
    StatisticsSettings,
    PipelineSettings,
    StreamSettings,
    SourceSettings,
):
    """Every setting but the choice of methods and their own options."""
