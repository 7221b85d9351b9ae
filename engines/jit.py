"""Numba's compiler, with its cache where there is a folder for one."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba.extending import register_jitable

from engines import effort

LONGEST_COMPILING = 120  # seconds


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit`, for a loop that lets other threads run."""

    def compile_when_called(loop: Callable[..., Any]) -> Any:
        try:
            return _taking_turns(numba.njit(cache=True, nogil=True, **options)(loop))
        except RuntimeError:  # neither the install nor the home can be written to
            _say_so()
            return numba.njit(nogil=True, **options)(loop)

    return compile_when_called


def _taking_turns(loop: Any) -> Any:
    """A process that finds another compiling the loop waits for it. Neither counts that against a time limit."""
    if not hasattr(loop, "compile"):  # NUMBA_DISABLE_JIT leaves it as Python
        return loop
    compile_or_load, lock = loop.compile, Path(loop.stats.cache_path, f"{loop.__name__}.lock")

    def in_turn(signature: Any) -> Any:
        began = time.monotonic()
        with ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # which only costs compiling twice
                held.enter_context(FileLock(lock, timeout=LONGEST_COMPILING))
            ready = compile_or_load(signature)
        effort.excuse(time.monotonic() - began)
        return ready

    loop.compile = in_turn
    return loop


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
