"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba: cached on disk, without the GIL, and with IEEE division."""

    def compile_function(function: Function) -> Function:
        jit = numba.njit(cache=True, nogil=True, **_SHARED, **options)
        return cast(Function, jit(function))

    return compile_function


def callee(**options: Any) -> Callable[[Function], Function]:
    """A function that only kernels call. It is cached as a part of them, and compiles sooner."""
    jit = numba.njit(no_cpython_wrapper=True, **_SHARED, **options)
    return cast(Callable[[Function], Function], jit)
