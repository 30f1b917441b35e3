import re
from pathlib import Path

import numpy as np

from tests.support.processes import free_endpoint

EXAMPLE = Path(__file__).parents[2] / "examples" / "closed_loop.py"


def test_the_experiment_changes_its_tone_and_the_response_recovers(commands):
    output = commands.python(EXAMPLE, "--trials", 48, "--publish", free_endpoint()).finish()
    assert len(re.findall(r"^trial", output, re.MULTILINE)) == 48
    around_changes = re.findall(r"N100 (\S+) uV.*\n +habituated.*\n.*N100 (\S+) uV", output)
    before, after = np.array(around_changes, float).mean(0)
    assert after < before - 3
