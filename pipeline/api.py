"""The Python functions that every later release keeps. All else in the three packages may change."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import numpy as np
import pandas as pd

from engines.demand.curve import LoadCurve
from engines.model.blocks import NoFeasiblePlan
from engines.timetable.combined import pick_size
from engines.timetable.principles import Period, even_headways, even_loads, to_the_minute
from gtfs_io.findings import InputError
from pipeline.errors import RunFailed
from pipeline.orchestration.running import run_job
from pipeline.settings.load import load_settings
from pipeline.tables.instances import block_table, read_instance, summary_of

__all__ = ["Blocks", "InputError", "NoFeasiblePlan", "RunFailed", "blocks_from_trips", "run", "timetable_from_loads"]


def run(
    *,
    gtfs: str | Path | None = None,
    apc: str | Path | Sequence[str | Path] = (),
    config: str | Path | None = None,
    out: str | Path | None = None,
) -> Path:
    """The main job, as `evenload run` does it. Returns the folder of the release, or of a draft to approve."""
    counts = [apc] if isinstance(apc, str | Path) else apc
    return run_job(load_settings(config, gtfs=gtfs and str(gtfs), apc=list(map(str, counts)), out=out and str(out)))


def timetable_from_loads(
    start: float,
    departures: Sequence[float],
    loads: Sequence[float],
    *,
    desired_load: float,
    method: Literal["even_load", "even_headway"] = "even_load",
    sizes: Sequence[float] = (),
    period_minutes: float = 60,
    max_headway_minutes: float = np.inf,
) -> pd.DataFrame:
    """New departures for the load curve that observed `departures` and their `loads` draw. Times are minutes.

    A row for each departure after `start`: its `minute`, its expected `load`, and the `size` closest to that load.
    """
    if method not in ("even_load", "even_headway"):
        raise ValueError('method must be "even_load" or "even_headway".')
    if not all(value > 0 for value in (desired_load, period_minutes, max_headway_minutes, *sizes)):
        raise ValueError("desired_load, sizes, period_minutes and max_headway_minutes must be above 0.")
    curve = LoadCurve.observed(start, departures, loads)
    ends = [*np.arange((start // period_minutes + 1) * period_minutes, curve.end, period_minutes), curve.end]
    periods = [Period(end, desired_load, max_headway_minutes) for end in ends]
    minutes = to_the_minute((even_loads if method == "even_load" else even_headways)(curve, periods))
    expected = curve.loads(minutes)
    closest = [pick_size("C3", load, list(sizes) or [desired_load]) for load in expected]
    return pd.DataFrame({"minute": minutes.astype(int), "load": expected, "size": closest})


@dataclass(frozen=True, eq=False)
class Blocks:
    """`moves` has the columns of `blocks.csv`. No schedule costs less than `lower_bound`, where one was proved."""

    moves: pd.DataFrame
    cost: float
    lower_bound: float | None
    buses: int


def blocks_from_trips(
    trips: pd.DataFrame,
    deadheads: pd.DataFrame,
    vehicles: pd.DataFrame,
    depots: pd.DataFrame | None = None,
    *,
    method: Literal["exact", "deficit"] = "exact",
    time_limit_seconds: float = 120,
    chargers: pd.DataFrame | None = None,
) -> Blocks:
    """Least-cost blocks for one day, as `evenload solve` makes them from files with these columns."""
    # Imported here, so that the other functions do not wait for the solvers.
    from engines.blocking.solve import solve_blocks

    if method not in ("exact", "deficit"):
        raise ValueError('method must be "exact" or "deficit".')
    tables = {"trips": trips, "deadheads": deadheads, "vehicles": vehicles, "depots": depots, "chargers": chargers}
    # Through files, so that the tables get the same checks and messages as the command's.
    with TemporaryDirectory() as folder:
        for name, table in tables.items():
            if table is not None:
                table.to_csv(Path(folder, f"{name}.csv"), index=False, float_format="%.10f")
        problem = read_instance(Path(folder))
    result = solve_blocks(problem, method, time_limit_seconds)
    summary = summary_of(result, method)
    return Blocks(block_table(result), summary["cost"], summary["lower_bound"], summary["buses"])
