"""How kernels that span several files are compiled and given memory."""

import inspect
import zlib
from functools import cache
from pathlib import Path

import numpy as np

from rtstpe.arrays import Float32
from rtstpe.numerics.jit import Function, callee, kernel
from rtstpe.numerics.simd import LANES

#: Without counting references to arrays, which would cost atomic operations in the loops.
_LEAN = {"_nrt": False}


@cache
def _source_digest(folder: Path) -> int:
    """Of the files that a kernel in this folder may call: its neighbours, and the SIMD code."""
    files = [*sorted(folder.glob("*.py")), *sorted(Path(__file__).parent.glob("simd*.py"))]
    return zlib.crc32(b"".join(file.read_bytes() for file in [*files, Path(__file__)]))


def entry(function: Function) -> Function:
    """A kernel that Python calls. It allocates nothing."""
    # numba checks its cache against the kernel's own file alone, but files it under this name.
    function.__qualname__ += f"_{_source_digest(Path(inspect.getfile(function)).parent):08x}"
    return kernel(**_LEAN)(function)


def inner(function: Function) -> Function:
    """A `callee` that allocates nothing, and is inlined."""
    return callee(forceinline=True, **_LEAN)(function)


def aligned_rows(count: int) -> Float32:
    """``count`` x LANES zeros, each row within one cache line."""
    memory = np.zeros((count + 1) * LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + count * LANES].reshape(count, LANES)
