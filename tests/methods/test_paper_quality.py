"""A lighter form of benchmarks/denoising_quality.py."""

import numpy as np
import pytest

from benchmarks import denoising_quality as quality
from benchmarks.paper_simulation import epoch_layout, evoked_response, subjects


@pytest.mark.parametrize("snr", quality.SNRS)
def test_the_simulation_is_the_papers(shared_data, snr):
    runs = quality.simulate_runs(subjects(shared_data), snr, 1, "equal")
    assert np.ptp(evoked_response(epoch_layout().times)) == pytest.approx(12, abs=0.05)
    ratios = runs.truth.var(axis=-1) / (runs.trials - runs.truth).var(axis=-1)
    np.testing.assert_allclose(ratios.mean(axis=0), snr, rtol=0.01)
    peaks_ms = 1000 * epoch_layout().times[runs.truth.argmin(axis=-1)]
    np.testing.assert_allclose(peaks_ms, 100 + runs.delays_ms, atol=2.01)


@pytest.mark.parametrize("name", quality.TARGETS)
def test_denoised_trials_resemble_the_true_ones(shared_data, name):
    for snr, least in zip(quality.SNRS, quality.TARGETS[name], strict=True):
        runs = quality.simulate_runs(subjects(shared_data), snr, 2, "equal")
        assert quality.fidelity(quality.METHODS[name](runs.trials), runs)[0] >= least


def test_iica_keeps_amplitudes_and_leaves_empty_trials_small(shared_data):
    runs = quality.simulate_runs(subjects(shared_data), 1.0, 1, "varied")
    amplitude_r, _, empty_size = quality.tracking(quality.METHODS["`iica`"](runs.trials), runs)
    assert amplitude_r > 0.8 and empty_size < 0.3
