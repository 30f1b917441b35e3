import numpy as np
import pytest
from scipy import special, stats

from rtstpe.methods.template.shift_posterior import SHIFTS, infer


@pytest.mark.parametrize("components", [1, 2, 3])
def test_the_posterior_is_that_of_the_full_gaussian_model(components):
    rng, size, cosines = np.random.default_rng(components), 2 * components, 21
    terms = rng.normal(0, 0.3, (2, size, cosines, SHIFTS)).astype(np.float32)
    response = rng.normal(size=(2, cosines)).astype(np.float32)
    precision = rng.uniform(0.5, 2, (2, cosines)).astype(np.float32)
    prior = stats.wishart(size + 3, np.eye(size) / 10).rvs(2, random_state=rng)
    log_prior = rng.normal(size=(2, SHIFTS)).astype(np.float32)
    found = infer(response, precision, terms, np.linalg.inv(prior).astype(np.float32), log_prior)

    mean = np.repeat([1.0, 0.0], components)
    for channel in range(2):
        log_odds, waveforms = [], []
        for shift in range(SHIFTS):
            design = terms[channel, :, :, shift].T.astype(float)
            total = design @ prior[channel] @ design.T + np.diag(1 / precision[channel])
            gain = prior[channel] @ design.T @ np.linalg.inv(total)
            change = gain @ (response[channel] - design @ mean)
            covariance = prior[channel] - gain @ design @ prior[channel]
            np.testing.assert_allclose(found.changes[channel, :, shift], change, atol=1e-4)
            np.testing.assert_allclose(found.covariance[channel, ..., shift], covariance, atol=1e-4)
            log_odds.append(
                stats.multivariate_normal(design @ mean, total).logpdf(response[channel])
            )
            waveforms.append(design @ (mean + change))
        probability = special.softmax(log_odds + log_prior[channel])
        np.testing.assert_allclose(found.probability[channel], probability, atol=1e-4)
        np.testing.assert_allclose(found.waveform[channel], probability @ waveforms, atol=1e-4)
