"""What every denoiser does about its input: checks it, and spares the channels it cannot treat."""

import numpy as np

from rtstpe.arrays import Bools, Float32

#: Earlier trials that a denoiser needs, in all and of each channel.
WARMUP = 10


def check_trial(trial: Float32, good: Bools, shape: tuple[int, int]) -> None:
    """The kernels check no bounds themselves."""
    if trial.shape != shape or trial.dtype != np.float32 or not trial.flags.c_contiguous:
        raise ValueError(
            f"A trial must be C-ordered float32 of shape {shape}, not {trial.dtype} {trial.shape}."
        )
    if good.shape != shape[:1] or good.dtype != np.bool_:
        raise ValueError(f"good must be {shape[0]} booleans, not {good.dtype} {good.shape}.")


def only_where(treated: Bools, denoised: Float32, trial: Float32) -> Float32:
    """Put the other channels of the trial back into ``denoised``."""
    if np.count_nonzero(treated) < len(treated):
        denoised[~treated] = trial[~treated]
    return denoised
