"""How the denoisers' kernels, which span several files, are compiled and given memory."""

import zlib
from pathlib import Path
from typing import cast

import numba
import numpy as np

from rtstpe.arrays import Float32
from rtstpe.denoisers.simd import LANES
from rtstpe.jit import Function, kernel

_CALLEES = ("compiling", "simd", "simd_matrix", "inputs", "block_ica", "block_cleaning")
_CALLEES_DIGEST = zlib.crc32(
    b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _CALLEES)
)
#: Without counting references to arrays, which would cost atomic operations in the loops.
_LEAN = {"_nrt": False, "no_cfunc_wrapper": True}


def entry(function: Function) -> Function:
    """A kernel that Python calls. It allocates nothing."""
    # numba checks its cache against the kernel's own file alone, but files it under this name.
    function.__qualname__ += f"_{_CALLEES_DIGEST:08x}"
    return kernel(**_LEAN)(function)


def inner(function: Function) -> Function:
    """A function that only kernels call. It is cached as a part of them."""
    jit = numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, **_LEAN)
    return cast(Function, jit(function))


def aligned_rows(count: int) -> Float32:
    """``count`` x LANES zeros, each row within one cache line."""
    memory = np.zeros((count + 1) * LANES, np.float32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + count * LANES].reshape(count, LANES)
