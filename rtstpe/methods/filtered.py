"""The method `filtered`: each epoch as the cleaning left it."""

from rtstpe.arrays import Bools, Float32
from rtstpe.methods.protocol import Epochs, Estimate, Method
from rtstpe.model.results import FILTERED


class _Unchanged:
    def apply(self, trial: Float32, good: Bools) -> Estimate:
        return Estimate(trial)

    def learn(self, trial: Float32, good: Bools) -> None:
        pass

    def fit(self, epochs: Epochs) -> None:
        pass

    apply_left_out = apply


UNPROCESSED = Method(
    name=FILTERED, build=lambda layout, options: _Unchanged(), sentence="filtering alone", cost=0
)
