"""The warning that a method's amplitudes are not those of a condition's own peak."""

from collections.abc import Iterator

from rtstpe.config.settings import Settings
from rtstpe.core.pipeline import TrialPipeline
from rtstpe.methods.protocol import Method
from rtstpe.methods.registry import BUILT_IN
from rtstpe.model.causes import NoticeCause
from rtstpe.model.items import Notice
from rtstpe.statistics.agreement import Disagreement

_MOST_EXAMPLES = 3


def _disagreements(pipeline: TrialPipeline, method: Method, own: bool) -> Iterator[Disagreement]:
    names = list(pipeline.statistics.conditions)
    for group in filter(None, [[name] for name in names] if own else [names]):
        # Channels of a method's own can be checked only if it says whose microvolts they are in.
        scales = pipeline.bank_of(group[0]).metrics().get(f"{method.name}_channels")
        if not method.channels:
            yield from pipeline.statistics.answers.check_peaks(method.name, None, group)
        elif scales and method.name in BUILT_IN:
            yield from pipeline.statistics.answers.check_peaks(method.name, scales, group)


def off_peak_warnings(pipeline: TrialPipeline, settings: Settings) -> Iterator[Notice]:
    """At the run's end, at most one for each method."""
    components = settings.component
    for method, _ in pipeline.methods.chosen:
        if not (own := list(_disagreements(pipeline, method, settings.average == "own"))):
            continue
        examples = [
            f"{components[each.component].name} in '{each.condition}' averages "
            f"{each.amplitude_uv:+.1f} uV on {each.channel}, but that condition's average peaks at "
            f"{each.peak_uv:+.1f} uV ({each.peak_ms:.0f} ms)"
            for each in own[:_MOST_EXAMPLES]
        ]
        if len(own) > _MOST_EXAMPLES:
            examples.append(f"and {len(own) - _MOST_EXAMPLES} more like these")
        yield Notice(
            f"Do not compare {method.name}'s amplitude_uv between conditions: "
            f"{'; '.join(examples)}. "
            "One template serves all conditions, and misses a peak of another time or shape. "
            "Compare mean_uv, and take each condition's peak from averages.csv.",
            NoticeCause.OFF_PEAK,
        )
