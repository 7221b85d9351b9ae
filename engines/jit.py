"""Numba's compiler, with its cache where there is a folder for one."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.extending import register_jitable


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit`, for a loop that lets other threads run."""

    def compile_when_called(loop: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(loop)
        except RuntimeError:  # neither the install nor the home can be written to
            _say_so()
            return numba.njit(nogil=True, **options)(loop)

    return compile_when_called


def compiled_in_place(loop: Callable[..., Any]) -> Any:
    """For a loop that makes no array. Not counting references makes its calls several times quicker."""
    return compiled(_nrt=False, error_model="numpy")(loop)


def inner(loop: Callable[..., Any]) -> Any:
    """The same, for a part of such a loop. It is compiled with its caller; called from Python, it runs as Python."""
    return register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)(loop)


@cache
def _say_so() -> None:
    logging.getLogger(__name__).warning(
        "No folder can keep evenload's compiled loops, so each run compiles them. Set NUMBA_CACHE_DIR to save the time."
    )
