"""The declaration of `wiener`."""

from rtstpe.methods.citations import QUIAN
from rtstpe.methods.deferred import deferred
from rtstpe.methods.protocol import Method

WIENER = Method(
    name="wiener",
    build=deferred("rtstpe.methods.wiener.filter:WienerFilter"),
    batch=deferred("rtstpe.methods.wiener.filter:batch_wiener"),
    sentence=f"a Wiener filter, as compared in {QUIAN}",
    cost=3,
    uses_components=lambda options: False,
)
