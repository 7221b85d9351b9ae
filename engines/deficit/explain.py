"""Why a day needs the buses that it does: its deficit functions and lower bounds, whichever method blocked it."""

import numpy as np

from engines.blocking.problem import BlockingProblem
from engines.deficit.bounds import FleetBounds, fleet_bounds
from engines.deficit.day import Day
from engines.deficit.functions import DeficitFunction
from engines.deficit.reduction import reduce_fleet
from engines.deficit.schedule import Schedule
from engines.deficit.urdhc import Rule


def lower_bounds(problem: BlockingProblem, day_type: str | None = None) -> FleetBounds:
    """G, G' and G'' of a day type; by default, of the reference day."""
    return fleet_bounds(Day.of(problem, day_type))


def least_fleet(problem: BlockingProblem, day_type: str | None = None) -> int:
    """The buses of stage 1, where any type may run any trip."""
    schedule = Schedule(Day.of(problem, day_type), by_type=False)
    for _ in reduce_fleet(schedule, Rule.LATEST_END, floor=0):
        pass
    return schedule.buses


def terminal_functions(problem: BlockingProblem, day_type: str | None = None) -> dict[str, DeficitFunction]:
    """Each terminal's function before any deadhead. A bus counts as arrived when its layover ends."""
    day = Day.of(problem, day_type)
    return {
        day.roads.places[terminal]: DeficitFunction.of(
            day.departure[day.origin == terminal], day.ready[day.end == terminal]
        )
        for terminal in np.union1d(day.origin, day.end)
    }
