"""Why a day needs the buses that it does: its deficit functions and lower bounds, whichever method blocked it."""

import numpy as np

from engines.blocking.deficit.bounds import FleetBounds, fleet_bounds
from engines.blocking.deficit.day import DeficitDay
from engines.blocking.deficit.functions import DeficitFunction
from engines.blocking.deficit.reduction import reduce_fleet
from engines.blocking.deficit.schedule import DeficitSchedule
from engines.blocking.deficit.urdhc import Rule
from engines.model.blocks import BlockingProblem


def lower_bounds(problem: BlockingProblem, day_type: str | None = None) -> FleetBounds:
    """G, G' and G'' of a day type; by default, of the reference day."""
    return fleet_bounds(DeficitDay.of(problem, day_type))


def least_fleet(problem: BlockingProblem, day_type: str | None = None) -> int:
    """The buses of stage 1, where any type may run any trip."""
    schedule = DeficitSchedule(DeficitDay.of(problem, day_type), by_type=False)
    for _ in reduce_fleet(schedule, Rule.LATEST_END, floor=0):
        pass
    return schedule.buses


def terminal_functions(problem: BlockingProblem, day_type: str | None = None) -> dict[str, DeficitFunction]:
    """Each terminal's function before any deadhead. A bus counts as arrived when its layover ends."""
    day = DeficitDay.of(problem, day_type)
    return {
        day.deadheads.places[terminal]: DeficitFunction.of(
            day.departure[day.origin == terminal], day.ready[day.destination == terminal]
        )
        for terminal in np.union1d(day.origin, day.destination)
    }
