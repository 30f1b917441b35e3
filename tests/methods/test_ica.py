"""The block kernel and the general infomax, against known mixtures and against Picard."""

import numpy as np
import pytest

from benchmarks.denoising_quality import correlation
from benchmarks.iica_kernel import picard_sources
from rtstpe.errors import InputError
from rtstpe.methods.iica.batch_kernel import clean_all_trials
from rtstpe.methods.iica.block_cleaning import new_strips
from rtstpe.methods.iica.block_ica import BLOCK, TOLERANCE, new_workspace
from rtstpe.methods.iica.infomax import extended_infomax
from rtstpe.methods.iica.rule import IicaRule
from tests.support.denoising import make_layout, make_trials

WINDOW = slice(63, 113)


def run_kernel(block, average=None, threshold=0.0, stride=3):
    """The cleaned block, and the sources that the kernel found."""
    cleaned, n_times = np.float32(block).copy(), block.shape[1]
    average = np.float32(block[0] if average is None else average)[WINDOW]
    rule = IicaRule(WINDOW.start, WINDOW.stop, threshold, 1, (0, n_times), stride)
    work = new_workspace(n_times, stride)
    clean_all_trials(cleaned, average, np.arange(BLOCK), rule, work, new_strips(BLOCK + 1, work))
    sources = work.sources.reshape(work.chunks, BLOCK, -1).swapaxes(0, 1).reshape(BLOCK, -1)
    return cleaned, sources[:, :n_times].astype(float)


def largest_gradient(sources):
    """Of extended infomax, from Lee, Girolami and Sejnowski's formulas."""
    tanh = np.tanh(sources)
    signs = np.sign((1 - tanh**2).mean(1) * (sources**2).mean(1) - (tanh * sources).mean(1))
    gradient = (sources + signs[:, None] * tanh) @ sources.T / sources.shape[1]
    return np.abs(gradient - np.eye(len(sources))).max()


def known_mixture(count, n_times, seed):
    rng = np.random.default_rng(seed)
    peaked, flat = rng.laplace(size=(count // 2, n_times)), rng.uniform(size=(count // 2, n_times))
    sources = np.vstack([peaked, flat])
    mixed = rng.normal(size=(count, count)) @ (sources / sources.std(axis=1, keepdims=True))
    return sources, mixed - mixed.mean(axis=1, keepdims=True)


def recovery(found, sources):
    return np.abs(correlation(sources[:, None], found)).max(axis=1).mean()


SOLVERS = {"kernel": lambda x: run_kernel(x)[1], "general": lambda x: extended_infomax(x).sources}


@pytest.mark.parametrize(("n_times", "least", "margin"), [(175, 0.75, 0.03), (2000, 0.98, 0.005)])
def test_mixtures_of_both_kinds_are_recovered_as_well_as_by_picard(n_times, least, margin):
    mixtures = [known_mixture(BLOCK, n_times, seed) for seed in range(16)]
    peer = np.mean([recovery(picard_sources(mixed), sources) for sources, mixed in mixtures])
    for name, solve in SOLVERS.items():
        ours = np.mean([recovery(solve(mixed), sources) for sources, mixed in mixtures])
        assert ours > max(least, peer - margin), (name, ours, peer)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("n_times", [128, 175, 181])
def test_the_exact_gradient_on_all_samples_meets_the_tolerance(solver, n_times):
    slow = make_trials(make_layout(BLOCK, n_times=n_times), 40)
    white = np.random.default_rng(0).normal(size=slow.shape)
    assert max(largest_gradient(SOLVERS[solver](block)) for block in [*slow, *white]) < TOLERANCE


def test_the_kernel_zeroes_exactly_the_components_unlike_the_average():
    trials = make_trials(make_layout(BLOCK), 20)
    average = trials.mean(axis=(0, 1))
    for block in trials:
        cleaned, sources = run_kernel(block, average, threshold=0.3)
        level = block.mean(axis=1, keepdims=True)
        mixing = np.linalg.lstsq(sources.T, (block - level).T)[0].T
        kept = np.abs(correlation(sources[:, WINDOW], average[WINDOW])) >= 0.3
        assert 0 < kept.sum() < BLOCK
        np.testing.assert_allclose(cleaned, (mixing * kept) @ sources + level, atol=1e-3)


@pytest.mark.parametrize("rank", [1, 2, 5, 9, 10])
def test_a_block_of_any_rank_comes_back_when_nothing_is_zeroed(rank):
    (trials,) = make_trials(make_layout(rank), 1)
    block = np.random.default_rng(0).normal(size=(BLOCK, rank)) @ trials
    cleaned, sources = run_kernel(block)
    assert np.count_nonzero(sources.any(axis=1)) == rank
    assert largest_gradient(sources[sources.any(axis=1)]) < TOLERANCE
    np.testing.assert_allclose(cleaned, block, atol=1e-4 * np.abs(block).max())


def test_infomax_takes_many_sensors_of_lower_rank():
    sources, mixed = known_mixture(24, 4000, 0)
    sensors = np.random.default_rng(0).normal(size=(40, 24)) @ mixed
    found = extended_infomax(sensors + 100)
    assert found.converged and found.unmixing.shape == (24, 40)
    assert recovery(found.sources, sources) > 0.98
    np.testing.assert_allclose(found.unmixing @ sensors, found.sources, atol=1e-8)
    np.testing.assert_allclose(found.mixing @ found.sources, sensors, atol=1e-8)
    assert len(extended_infomax(sensors, n_components=5).sources) == 5


def test_infomax_says_when_it_ran_out_of_steps():
    found = extended_infomax(known_mixture(6, 500, 0)[1], max_steps=2)
    assert (found.steps, found.converged) == (2, False)


def test_infomax_finds_nothing_in_flat_data_and_refuses_nan():
    assert extended_infomax(np.full((3, 50), 0.1)).sources.shape == (0, 50)
    with pytest.raises(InputError, match="finite"):
        extended_infomax(np.full((3, 50), np.nan))
