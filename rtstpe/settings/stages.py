"""The settings of several stages together."""

from rtstpe.settings.early import has_begun, has_ended
from rtstpe.settings.events import EventSettings, TriggerSettings
from rtstpe.settings.learning import PipelineSettings, StatisticsSettings
from rtstpe.settings.output import FolderSettings, NetworkSettings, SessionSettings
from rtstpe.settings.rule import Rule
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

    @property
    def early_times(self) -> tuple[float, ...]:
        """Those of ``early`` and of the rules' ``at``. A batch has none."""
        times = {*self.early, *(rule.at for rule in self.rule if rule.at)}
        return tuple(sorted(times)) if self.mode == "live" else ()

    def times_of(self, rule: Rule) -> tuple[float, ...]:
        """The early times at which a rule may decide. It must by the last of them."""
        component = next(each for each in self.component if each.name == rule.component)
        is_known = has_ended if rule.measure == "mean" else has_begun
        return tuple(
            at_s
            for at_s in self.early_times
            if at_s == rule.at or (rule.confidence and at_s < (rule.at or self.tmax + 1))
            if is_known(component, at_s)
        )
