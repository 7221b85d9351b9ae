"""A problem with batteries as the flow of buses sees it: the start of the search, and a first bound."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem, NoFeasiblePlan
from engines.model.costs import standing_no_dearer_than_driving
from engines.model.energy import ROUNDING_KWH, Batteries, chargers_of
from engines.model.vehicles import without_batteries


def within_range(problem: BlockingProblem) -> BlockingProblem:
    """No type may run a trip that takes more than its battery holds. Raises if that leaves a trip none."""
    trips, batteries = problem.trips, Batteries.of(problem.vehicles)[:, None]
    needed = batteries.use((trips["arrival"] - trips["departure"]).to_numpy(), trips["km"].to_numpy(float))
    lacking = np.where(problem.allowed, needed - batteries.kwh, np.inf)
    least = lacking.min(axis=0)
    if (beyond := np.flatnonzero(np.isfinite(least) & (least > ROUNDING_KWH))).size:
        worst = beyond[least[beyond].argmax()]
        best = lacking[:, worst].argmin()
        more = f" {len(beyond) - 1:,} more trips are out of range too." * (len(beyond) > 1)
        raise NoFeasiblePlan(
            f"No vehicle type can run trip {trips['trip_id'].iloc[worst]}: {problem.names[best]}, which comes closest, "
            f"needs {needed[best, worst]:,.1f} kWh for it and lacks {least[worst]:,.1f} kWh.{more} Add a type with a "
            "larger battery, or with none."
        )
    return replace(problem, may_run=pd.DataFrame((lacking <= ROUNDING_KWH).T, trips["trip_id"], problem.names))


def without_energy(problem: BlockingProblem) -> BlockingProblem:
    """Any blocks of `problem` cost no less here: no detour to a charger is shorter or cheaper than the direct drive."""
    table, rows = problem.deadhead_table, problem.deadheads
    origin, destination = (table.places.get_indexer(rows[end]) for end in ("from", "to"))
    km = rows["km"].to_numpy(float)
    for place in table.places.get_indexer(chargers_of(problem).index):
        first, second = table.slowest(origin, np.array(place)), table.slowest(np.array(place), destination)
        possible = np.isfinite(first[0] + second[0]) & (origin >= 0) & (destination >= 0)
        km = np.where(possible, np.minimum(km, first[1] + second[1]), km)
    # A detour turns standing into driving.
    vehicles = [
        each if each.battery_kwh is None else standing_no_dearer_than_driving(each) for each in problem.vehicles
    ]
    return replace(problem, deadheads=rows.assign(km=km), vehicles=without_batteries(vehicles))
