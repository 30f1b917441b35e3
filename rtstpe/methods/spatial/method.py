"""The declaration of `spatial`."""

from rtstpe.methods.deferred import deferred
from rtstpe.methods.protocol import Method

SPATIAL = Method(
    name="spatial",
    build=deferred("rtstpe.methods.spatial.estimator:SpatialEstimator"),
    channels=("spatial",),
    sentence="a scaled and shifted average, fitted after a learned spatial filter for each "
    "component (spatial)",
    cost=5,
    metrics=("channel", "channels"),
    has_trend=True,
    early=deferred("rtstpe.methods.spatial.early:EarlySpatial"),
)
