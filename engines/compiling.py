"""Compiles the hot loops into Numba's cache, in a process of its own: `python -m engines.compiling`."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Use the second core, which is idle while the input is read. A loop not ready in time compiles as usual."""
    child = None
    with suppress(OSError):
        quiet = subprocess.DEVNULL
        # -P keeps the user's own folders off the import path.
        child = subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if child:
            child.kill()
            child.wait()


def compile_loops() -> None:
    """Call each loop with no work to do, in the order in which a run needs them."""
    # Imported here, so that the process that starts this one does not wait for them.
    import numpy as np

    from engines.blocking.exact.relaxation import iterate
    from engines.blocking.simplex import min_cost_flow
    from engines.timetable.shortest_path import Neighbours, Slots, cheapest_steps

    whole, row, flags, table = np.zeros(1, int), np.zeros(1), np.zeros(1, bool), np.zeros((1, 1))
    min_cost_flow(whole, whole, row, whole, np.zeros(2, int), whole)
    iterate(0, *[np.zeros(1, np.uint32)] * 4, *[np.zeros(1, np.float32)] * 14)
    slots = Slots(row, flags, flags, 0.0, row, row, table, table, table, table)
    near = Neighbours(table, table, table, table, table, table, table.astype(int), table)
    cheapest_steps(slots, near, whole, table, (0.0, 0.0, 0.0, 0.0, 0.0))


if __name__ == "__main__":
    compile_loops()
