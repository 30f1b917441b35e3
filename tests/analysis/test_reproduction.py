import numpy as np
import pytest
from scipy import stats

from benchmarks.reproduction import main
from benchmarks.reproduction.wavelet import TRIALS, best_methods


@pytest.mark.parametrize(
    ("means", "best"),
    [
        ((1, 3, 3), "D"),
        ((1, 3, 1), "DO"),
        ((1, 2, 3), "D"),
        ((2, 2, 2), "-"),
        ((1, 1.25, 1.5), "-"),
    ],
)
def test_table_1_names_the_methods_that_beat_all_the_rest(means, best):
    spread = stats.zscore(np.arange(TRIALS))
    errors = {name: mean + spread for name, mean in zip("DWO", means, strict=True)}
    assert best_methods(errors, 0.05) == best


def test_the_reduced_reproduction_runs(shared_data, capsys):
    main(["iica", "dipoles", "--quick"])
    output = capsys.readouterr().out
    assert "| iICA | 0.73-0.98 |" in output and "within 2 mm: met" in output
