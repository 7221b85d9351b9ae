"""Numba's compiler, with its cache where there is a folder for one."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit`, for a loop that lets other threads run."""

    def compile_when_called(loop: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, nogil=True, **options)(loop)
        except RuntimeError:  # neither the install nor the home can be written to
            _say_so()
            return numba.njit(nogil=True, **options)(loop)

    return compile_when_called


@cache
def _say_so() -> None:
    logging.getLogger(__name__).warning(
        "No folder can keep evenload's compiled loops, so each run compiles them. Set NUMBA_CACHE_DIR to save the time."
    )
