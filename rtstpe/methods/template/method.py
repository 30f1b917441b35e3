"""The declaration of `template`."""

from collections.abc import Sequence

from rtstpe.methods.deferred import deferred
from rtstpe.methods.protocol import Method
from rtstpe.methods.template.options import TemplateOptions
from rtstpe.model.component import Component


def _sentence(options: TemplateOptions, components: Sequence[Component]) -> str:
    shared = ", with neighbouring components sharing their amplitudes" * options.template_together
    return f"a scaled and shifted average, fitted by generalised least squares{shared} (template)"


TEMPLATE = Method(
    name="template",
    build=deferred("rtstpe.methods.template.estimator:TemplateEstimator"),
    sentence=_sentence,
    options=TemplateOptions,
    cost=10,
    has_trend=True,
    early=deferred("rtstpe.methods.template.early.estimator:EarlyTemplate"),
)
