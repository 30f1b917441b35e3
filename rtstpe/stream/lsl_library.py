"""pylsl, on the systems where it has its liblsl, and LSL's clock on all of them."""

import time
from collections.abc import Callable
from typing import Any

from rtstpe.errors import InputError

#: Seconds on this computer's LSL clock. Without liblsl, a clock that is as steady.
local_clock: Callable[[], float]

try:
    import pylsl as _pylsl
except (ImportError, OSError, RuntimeError) as error:
    _failure: str | None = str(error).strip().partition("\n")[0].partition(". ")[0]
    local_clock = time.perf_counter
else:
    _failure, local_clock = None, _pylsl.local_clock


def load_pylsl() -> Any:
    """The module, or an `InputError` that says what to install."""
    if _failure is not None:
        raise InputError(
            f"LSL cannot be used here: {_failure.rstrip('.')}. pylsl does not bring its library to "
            "every system. Install it with 'conda install -c conda-forge liblsl', or get it from "
            "github.com/sccn/liblsl and set PYLSL_LIB to the library's file."
        )
    return _pylsl
