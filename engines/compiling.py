"""Compiles the hot loops into Numba's cache, in a process of its own: `python -m engines.compiling`."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def compiling_ahead(*, batteries: bool = False) -> Iterator[None]:
    """After an install, uses the second core, which is idle while the input is read."""
    child, quiet = None, subprocess.DEVNULL
    # -P keeps the user's own folders off the import path.
    command = [sys.executable, "-P", "-m", __name__, *["batteries"] * batteries]
    with suppress(OSError):
        if not _is_compiled("blocking/electric/annealing.py" if batteries else "blocking/exact/relaxation.py"):
            child = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
    finally:
        if child:
            child.kill()
            child.wait()


def _is_compiled(module: str) -> bool:
    """As far as can be told without loading Numba, which may also keep its cache elsewhere."""
    source = Path(__file__).parent / module
    indexes = source.parent.glob(f"__pycache__/{source.stem}.*.nbi")
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)


def compile_battery_loops() -> None:
    """The annealing, which takes longer than all the others together."""
    import numpy as np
    import pandas as pd

    from engines.blocking.electric.day import electric_day
    from engines.blocking.electric.search import ElectricSearch
    from engines.model.blocks import BlockingProblem
    from engines.model.tasks import Tasks
    from engines.model.vehicles import VehicleType

    trip = {"trip_id": "1", "from": "A", "to": "A", "departure": 0, "arrival": 1, "layover": 0, "km": 1.0}
    deadheads, alone = pd.DataFrame(columns=["from", "to", "seconds", "km"]), np.array([-1])
    problem = BlockingProblem(
        pd.DataFrame([trip | {"vehicle": ""}]), deadheads, (VehicleType("", 1, 1, 1, 1, battery_kwh=1),)
    )
    tasks = Tasks.of(problem)
    ElectricSearch(electric_day(problem, tasks, alone), tasks.fleet, tasks.penalty).charged(alone, alone + 1)


def compile_loops() -> None:
    """Call each loop with no work to do, in the order in which a run needs them."""
    # Imported here, so that the process that starts this one does not wait for them.
    import numpy as np

    from engines.blocking.exact.relaxation import iterate
    from engines.blocking.simplex import min_cost_flow
    from engines.planning.cycles.bus_counts import cheapest_counts
    from engines.timetable.shortest_path import Neighbours, Slots, cheapest_steps

    whole, row, flags, table = np.zeros(1, int), np.zeros(1), np.zeros(1, bool), np.zeros((1, 1))
    min_cost_flow(whole, whole, row, whole, np.zeros(2, int), whole)
    iterate(0, *[np.zeros(1, np.uint32)] * 4, *[np.zeros(1, np.float32)] * 14)
    cheapest_counts(table, table, table, 0.0, 0.0, table)
    slots = Slots(row, flags, flags, 0.0, row, row, table, table, table, table)
    near = Neighbours(table, table, table, table, table, table, table.astype(int), table)
    cheapest_steps(slots, near, whole, table, (0.0, 0.0, 0.0, 0.0, 0.0))


if __name__ == "__main__":
    compile_battery_loops() if "batteries" in sys.argv else compile_loops()
