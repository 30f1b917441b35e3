import os
from pathlib import Path

# Before anything loads liblsl, which otherwise broadcasts. Child processes inherit it.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each child process would compile the sources again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import settings

from tests.support.processes import Commands

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings: RTSTPE_DATA, or ../shared/data beside the checkout."""
    folder = Path(os.environ.get("RTSTPE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = f"the public recordings are not at {folder}; set RTSTPE_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture
def commands(tmp_path):
    """Runs rtstpe in child processes, and ends those that are left after the test."""
    with Commands(tmp_path) as started:
        yield started
