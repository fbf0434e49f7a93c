"""The one way in which kronket compiles a kernel."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered and fused, so that they vectorize. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL while running, and cache the machine code on disk.

    numba caches beside the source, or in the user's cache folder if that is read-only. It notices changes to the
    kernel's own file only.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder is writable.
        return numba.njit(**_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It gets no Python wrapper, which shortens compilation."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inner_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """A subroutine that allocates nothing. It counts no references, which threads sharing an array would fight over."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(
        function
    )
