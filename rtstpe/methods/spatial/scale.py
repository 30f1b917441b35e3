"""The channel whose microvolts a component is measured in, and the pattern's value there."""

import numpy as np

from rtstpe.arrays import Bools, Float32, Float64

#: Another channel takes over only if it is this much stronger: at first, and once the present
#: one's value is `_SETTLED` standard errors from zero. A change is a step in the results.
_STRONGER, _MUCH_STRONGER, _SETTLED = 1.2, 2.0, 8.0
#: A channel of the stated polarity is preferred to an inverted one of up to twice its size.
_INVERTED = 0.5
#: A channel's strength is halved if it is only this many standard errors from zero.
_DOUBTFUL = 2.0
#: A pattern changes sign only if its response correlates this much with the wrong polarity.
_STEADY_SIGN = 0.3


def pattern_sign(response: Float64, polarity: Float32, agreement: float) -> float:
    """-1 if the pattern must be flipped. It follows the polarity if that is clear, and else stays.

    ``polarity`` is the component's sign in its window and 0 outside. ``agreement`` is positive if
    the pattern points as the previous one did.
    """
    size = np.linalg.norm(response * polarity) * np.linalg.norm(polarity)
    return -1.0 if response @ polarity + _STEADY_SIGN * size * np.sign(agreement) < 0 else 1.0


def strongest(pattern: Float64, variances: Float64, eligible: Bools, present: int | None) -> int:
    """The channel that sets the scale. ``variances`` are those of the pattern's values."""
    squares = pattern**2
    strength = np.maximum(pattern, -_INVERTED * pattern)
    strength *= squares / (squares + _DOUBTFUL**2 * variances)
    if present is not None:
        settled = squares[present] > _SETTLED**2 * variances[present]
        strength[present] *= _MUCH_STRONGER if settled else _STRONGER
    return int(np.where(eligible, strength, -1).argmax())


def debiased_peak(pattern: Float64, channel: int, covariance: Float32, trials: int) -> float:
    """The pattern at its strongest channel, corrected for selection bias.

    The largest of several noisy values is too large on average. That bias shrinks as trials come
    in, which would look like habituation.
    """
    sign = np.sign(pattern[channel])
    values = sign * pattern
    # The variance of each channel's difference from the strongest.
    variance = np.diag(covariance) + covariance[channel, channel] - 2 * covariance[channel]
    variance = np.maximum(variance, 0) / trials + 1e-20
    contenders = np.exp(-0.5 * np.minimum((values.max() - values) ** 2 / variance, 100)) + 1e-9
    spread = np.sqrt(contenders @ variance / (2 * contenders.sum()))
    debiased = values.max() - spread * np.sqrt(1.5 * np.log(contenders.sum()))
    return float(sign * np.clip(debiased, values[channel] / 2, values[channel]))
