"""The maps come from the shells' exact series, and the fit uses MNE's approximation of it."""

import mne
import numpy as np
import pytest

from benchmarks.reproduction.dipoles import cap
from benchmarks.reproduction.sphere_series import scalp_maps
from rtstpe import InputError
from rtstpe.analysis.head_model import SphericalHead
from rtstpe.analysis.mirrored_pair import MIRROR, MirroredPair
from tests.support.known_trials import background, bump, epochs_of, findings

SITES = cap("biosemi32")
DIRECTIONS = np.array(list(SITES.values()))
SOURCE = np.array([0.048, -0.007, 0.013])
MOMENTS = np.array([[5.0, -20, -50], [-10, -15, -30]])


def pair_map(source):
    return scalp_maps(DIRECTIONS, np.array([source, source * MIRROR]), MOMENTS).sum(axis=0)


def placed(trials, positions):
    montage = mne.channels.make_dig_montage(
        dict(zip(SITES, positions, strict=True)), coord_frame="head"
    )
    return epochs_of(trials, SITES).set_montage(montage)


@pytest.fixture(scope="module")
def pair():
    return MirroredPair(SphericalHead(DIRECTIONS * 0.1))


def test_pairs_anywhere_are_found_in_any_reference(pair):
    sources = np.random.default_rng(0).uniform(
        (0.012, -0.035, -0.02), (0.04, 0.035, 0.035), (12, 3)
    )
    maps = np.array([pair_map(source) for source in sources])
    fit = pair.fit(maps - maps[:, [5]])
    assert np.linalg.norm(fit.position - sources, axis=1).max() < 0.002
    assert np.abs(fit.moments - MOMENTS).max() < 2
    assert fit.goodness.min() > 0.9999 and not fit.at_limit.any()


def test_a_midline_source_is_flagged_and_noise_fits_badly(pair):
    single = scalp_maps(DIRECTIONS, np.array([[0, 0.01, 0.04]]), MOMENTS[:1])
    assert pair.fit(single).at_limit[0]
    assert pair.fit(np.random.default_rng(0).normal(size=(1, 32))).goodness[0] < 0.7


def test_a_smaller_shifted_head_with_a_bad_channel():
    centre = np.array([0.002, 0.01, 0.04])
    trials = (pair_map(SOURCE)[:, None] * bump(100))[None]
    trials[:, 4] = 500 * bump(90)
    found = findings(placed(trials, centre + 0.09 * DIRECTIONS), "dipoles", bad=list(SITES)[4])
    peak = found["paths"][np.isclose(found["paths"]["time_ms"], 100)].set_index("side")
    assert found["summary"]["electrodes"].tolist() == [31]
    for side, source in (("right", SOURCE), ("left", SOURCE * MIRROR)):
        place = peak.loc[side]
        assert list(place[["x_mm", "y_mm", "z_mm"]]) == pytest.approx(source * 1000, abs=1)
        in_head = (centre + 0.9 * source) * 1000
        assert list(place[["head_x_mm", "head_y_mm", "head_z_mm"]]) == pytest.approx(in_head, abs=1)


def test_noisy_trials_are_localised_before_and_after_iica():
    trials = 5 * pair_map(SOURCE)[:, None] * bump(100) + background(40, 32, 1.0)
    summary = findings(placed(trials, 0.1 * DIRECTIONS), "dipoles")["summary"].set_index("average")
    for average in ("filtered", "iica", "in-phase"):
        assert np.linalg.norm(summary.loc[average, ["x_mm", "y_mm", "z_mm"]] - SOURCE * 1000) < 10


def test_missing_and_flat_positions_are_refused():
    trials = background(1, 32)
    with pytest.raises(InputError, match=r"32 good ones, 0 with a position.*--montage"):
        findings(epochs_of(trials, [f"Ch{number}" for number in range(32)]), "dipoles")
    with pytest.raises(InputError, match="head-sized sphere"):
        findings(placed(trials, DIRECTIONS * (0.1, 0.1, 0)), "dipoles")
