"""The declaration of `template`."""

from rtstpe.methods.deferred import deferred
from rtstpe.methods.protocol import Method

TEMPLATE = Method(
    name="template",
    build=deferred("rtstpe.methods.template.estimator:TemplateEstimator"),
    sentence="a scaled and shifted average, fitted by generalised least squares (template)",
    cost=10,
    has_trend=True,
)
