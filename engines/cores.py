"""Shares work that holds Python's lock among the machine's cores. Results never depend on how many there are."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

import loky

MOST_PROCESSES = 8  # each takes about 300 MB
IDLE_SECONDS = 60  # after which a process ends, even if its parent was killed


def cores() -> int:
    """Those that this process may use, or `EVENLOAD_CORES` if that is set."""
    asked = os.environ.get("EVENLOAD_CORES", "")
    return max(int(asked), 1) if asked.isdecimal() else loky.cpu_count()


@contextmanager
def processes(worth_starting: bool) -> Iterator[Executor]:
    """One for each core; or else a thread. They start with the first piece of work, which takes about two seconds."""
    if not worth_starting or cores() == 1 or multiprocessing.current_process().daemon:
        with ThreadPoolExecutor(1) as thread:
            try:
                yield thread
            finally:
                thread.shutdown(cancel_futures=True)
        return
    # One thread each, and the user's own folders off the import path.
    environment = dict.fromkeys(
        ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "PYTHONSAFEPATH"], "1"
    )
    pool = loky.ProcessPoolExecutor(
        min(cores(), MOST_PROCESSES), timeout=IDLE_SECONDS, env=environment, initializer=_quiet
    )
    try:
        yield pool
    except loky.BrokenProcessPool as error:  # the system kills a process for little else
        raise MemoryError from error
    finally:
        pool.shutdown(kill_workers=True)


def _quiet() -> None:
    """Ctrl-C is the parent's to report. Nearly all objects last, so the collector has little to find."""
    gc.set_threshold(100_000)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
