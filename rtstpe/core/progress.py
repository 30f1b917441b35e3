"""How far a run has come, as the ``status`` message and summary.json tell it."""

from collections.abc import Sequence
from typing import Any

from rtstpe.config.settings import Settings
from rtstpe.core.advisers import Advisers
from rtstpe.core.cleaning_summary import CleaningSummary
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.core.rules import RuleEngine
from rtstpe.model.items import Notice, StreamInfo
from rtstpe.statistics.outcomes import OutcomeCounts
from rtstpe.stream.front_end import FrontEnd
from rtstpe.text.json import json_values

_NOTICES_IN_STATUS = 20
_CODES_IN_STATUS = 64


class Progress:
    """The core keeps the public attributes up to date."""

    def __init__(
        self,
        info: StreamInfo,
        settings: Settings,
        front: FrontEnd,
        cleaning: CleaningSummary,
        pipeline: TrialPipeline,
        advisers: Advisers,
    ) -> None:
        self._info, self._settings, self._front = info, settings, front
        self._pipeline, self._advisers, self._failures = pipeline, advisers, pipeline.failures
        self.cleaning = cleaning
        self.counts = OutcomeCounts()
        #: The trials for which a live run's slow lane had no time.
        self.slow_skipped = 0
        self.last_marker_s: float | None = None
        self.stopped_because: str | None = None
        #: How many trials there are depends on what they showed.
        self.stopped_by_results = False
        #: The first trial after each reset of the averages.
        self.resets_at: list[int] = []

    def stop(self, reason: str) -> None:
        """Select no further marker."""
        self.stopped_because = self.stopped_because or reason
        self._front.stimuli.closed = True

    def stop_at_goal(self) -> None:
        if reason := self._pipeline.statistics.goal_reached(self._conditions()):
            self.stopped_by_results |= not self._front.stimuli.closed
            self.stop(reason)

    def report(self, condition: str) -> dict[str, Any]:
        counts = dict(self.counts.by_condition[condition])
        return {"counts": counts, **self._pipeline.report(condition)}

    def status(self, rules: RuleEngine) -> dict[str, Any]:
        front, marker_s = self._front, self.last_marker_s
        return {
            "sham": self._pipeline.sham,
            "rules": [rule.model_dump(exclude_none=True) for rule in rules.rules.values()],
            **front.health.status(),
            "resets_at": list(self.resets_at),
            "last_marker_age_s": None if marker_s is None else front.buffer.seconds - marker_s,
            **self._common(self._advisers.kept()[-_NOTICES_IN_STATUS:]),
            "codes_seen": dict(front.stimuli.codes_seen.most_common(_CODES_IN_STATUS)),
        }

    def summary(self) -> dict[str, Any]:
        front, statistics = self._front, self._pipeline.statistics
        begun = [name for name, each in statistics.conditions.items() if each.trials]
        metrics = {}
        for name in begun:
            with self._failures.guard("statistics"):
                metrics[name] = self.report(name)
        cleaning = {}
        with self._failures.guard("cleaning"):
            cleaning = self.cleaning.values()
        summary: dict[str, Any] = json_values(
            {
                "source": {
                    "name": self._info.name,
                    "sfreq": self._info.sfreq,
                    "seconds": sum(run.seconds for run in front.runs) or front.buffer.seconds,
                    "reference": front.selection.reference_names,
                    "epoched": self._info.epoch_shape is not None,
                },
                **({"runs": [run.summary() for run in front.runs]} if front.runs else {}),
                "channels": front.layout.channels,
                **self._common(self._advisers.kept()),
                "rejections": self.counts.rejections(),
                "metrics": metrics,
                "auc": statistics.auc,
                "quality": front.health.fault_shares(),
                **cleaning,
                "iica_skipped": self.slow_skipped,
                "stopped_because": self.stopped_because,
                "resets_at": self.resets_at,
            }
        )
        return summary

    def _common(self, notices: Sequence[Notice]) -> dict[str, Any]:
        statistics = self._pipeline.statistics
        answers: dict[str, Any] = {"site": None, "answers": []}
        with self._failures.guard("statistics"):
            answers = statistics.answers.progress()
        return {
            **answers,
            "counts": {name: dict(each) for name, each in self.counts.by_condition.items()},
            "detected": statistics.detected(self._conditions()),
            "codes_seen": dict(self._front.stimuli.codes_seen),
            "disabled_methods": list(self._pipeline.methods.failures),
            "failures": self._failures.rows(),
            "warnings": [notice.text for notice in notices],
            "warning_causes": [notice.cause for notice in notices],
        }

    def _conditions(self) -> list[str]:
        return list(self._settings.condition_codes or self.counts.by_condition)
