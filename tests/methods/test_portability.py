"""The kernels on the plainest CPU of this architecture, and compiled for ARM."""

import json
import os
from pathlib import Path

import numpy as np

from benchmarks.denoising_quality import METHODS, correlation
from benchmarks.paper_simulation import evoked_response
from tests.support.denoising import make_layout, make_trials

SCRIPT = """
import json
import numpy as np
from rtstpe.numerics import simd

# The other tests use this machine's number.
simd.SUMS_IN_REGISTERS = {5: 20, 20: 5}[simd.SUMS_IN_REGISTERS]
from benchmarks import vector_code
from benchmarks.denoising_quality import METHODS
from rtstpe.methods.iica.job import clean_channels
from rtstpe.methods.wavelet.kernel import transform

trials = np.load("trials.npy")
np.savez("denoised.npz", wavelet=METHODS["`wavelet`"](trials), iica=METHODS["`iica`"](trials))
listings = [
    listing
    for kernel in (transform, clean_channels)
    for listing in (kernel.inspect_asm(kernel.signatures[0]), vector_code.arm_assembly(kernel))
]
with open("counts.json", "w") as file:
    json.dump([vector_code.count_multiplies(listing) for listing in listings], file)
"""


def test_a_generic_cpu_gives_like_results_from_vector_code(commands, tmp_path):
    layout = make_layout(8)
    trials = make_trials(layout, 30)
    np.save(tmp_path / "trials.npy", trials)
    environment = {
        **os.environ,
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    commands.python("-c", SCRIPT, env=environment).finish()

    with np.load(tmp_path / "denoised.npz") as generic:
        np.testing.assert_allclose(generic["wavelet"], METHODS["`wavelet`"](trials), atol=1e-4)
        # Rounding can lead ICA to another optimum, so single trials may differ.
        there, here = (
            correlation(cleaned[10:], evoked_response(layout.times)).mean()
            for cleaned in (generic["iica"], METHODS["`iica`"](trials))
        )
    assert there > 0.8 and abs(there - here) < 0.03
    for counts in json.loads((tmp_path / "counts.json").read_text()):
        assert counts["512-bit"] == counts["256-bit"] == 0
        assert counts["128-bit"] > 10 * counts["scalar"]
