"""The running statistics of all conditions, and whether they have reached the run's goal."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from rtstpe.events.labels import condition_named
from rtstpe.model.layout import EpochLayout
from rtstpe.model.results import Epoch, Score
from rtstpe.settings.learning import StatisticsSettings
from rtstpe.statistics.answers import RunAnswers
from rtstpe.statistics.condition import ConditionStatistics, OutputChannels
from rtstpe.statistics.target_score import TargetScorer

_TRIALS_FOR_NOISE = 10


class RunStatistics:
    """``named`` holds the conditions that the user has named."""

    def __init__(
        self,
        layout: EpochLayout,
        methods: OutputChannels,
        named: Collection[str],
        sides: Mapping[str, str],
        settings: StatisticsSettings,
    ) -> None:
        self.conditions: dict[str, ConditionStatistics] = {}
        self._layout, self._methods, self._settings = layout, methods, settings
        self._named = named
        self.answers = RunAnswers(layout, named, sides, settings)
        self._target = _default_target(named) if settings.target is None else settings.target
        self._scorer = None if self._target is None else TargetScorer(layout)

    def expect(self, condition: str) -> ConditionStatistics:
        if condition not in self.conditions:
            window = self._settings.window
            self.conditions[condition] = ConditionStatistics(self._layout, self._methods, window)
            self.answers.expect(condition)
        return self.conditions[condition]

    def score(self, epoch: Epoch) -> Iterator[Score]:
        """Score the epoch before its label is used, and then learn from it."""
        scorer, outcome = self._scorer, epoch.outcome
        if scorer is None or self._target is None:
            return
        target = condition_named(self._target, self._named, self.conditions)
        score = scorer.score(epoch.data, epoch.good)
        scorer.learn(epoch.data, epoch.good, outcome.condition == target, score)
        if score is not None:
            auc = float("nan") if scorer.auc is None else scorer.auc
            yield Score(outcome.trial, outcome.condition, score, auc)

    @property
    def auc(self) -> float | None:
        return self._scorer.auc if self._scorer else None

    def detected(self, conditions: Iterable[str]) -> dict[str, int | None]:
        """After how many of its trials each condition showed a response."""
        found = {name: each.detector.detected_at for name, each in self.conditions.items()}
        return {name: found.get(name) for name in conditions}

    def goal_reached(self, conditions: Collection[str]) -> str | None:
        """Why the run may stop itself, if it may."""
        settings, answers = self._settings, self.answers
        if settings.stop_on_detection and all(self.detected(conditions).values()):
            return "a response was detected"
        limit = settings.stop_at_noise
        if limit and all(self._is_precise(name, limit) for name in conditions):
            return f"the residual noise is below {limit:g} uV"
        if settings.stop_at_sme and answers.reached_sme(settings.stop_at_sme, conditions):
            return f"the SME has reached {settings.stop_at_sme:g} uV"
        if settings.stop_on_contrast and all(each.decided for each in answers.contrasts):
            return "every contrast is decided"
        return None

    def _is_precise(self, condition: str, limit_uv: float) -> bool:
        statistics = self.conditions.get(condition)
        if statistics is None or statistics.trials < _TRIALS_FOR_NOISE:
            return False
        noise = statistics.residual_noise_uv()
        if self.answers.site is not None:
            noise = noise[[self.answers.site]]
        known = noise[np.isfinite(noise)]
        return bool(len(known) and np.median(known) < limit_uv)


def _default_target(named: Collection[str]) -> str | None:
    if len(named) > 1 and "target" in named:
        return "target"
    return next(iter(named)) if len(named) == 2 else None
