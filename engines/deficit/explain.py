"""Why a day needs the buses that it does: its deficit functions and lower bounds, whichever method blocked it."""

import numpy as np

from engines.blocking.problem import BlockingProblem
from engines.deficit.bounds import FleetBounds, fleet_bounds
from engines.deficit.day import Day
from engines.deficit.functions import DeficitFunction


def lower_bounds(problem: BlockingProblem, day_type: str | None = None) -> FleetBounds:
    """G, G' and G'' of a day type; by default, of the reference day."""
    return fleet_bounds(Day.of(problem, day_type))


def terminal_functions(problem: BlockingProblem, day_type: str | None = None) -> dict[str, DeficitFunction]:
    """Each terminal's function before any deadhead. A bus counts as arrived when its layover ends."""
    day = Day.of(problem, day_type)
    return {
        day.roads.places[terminal]: DeficitFunction.of(
            day.departure[day.origin == terminal], day.ready[day.end == terminal]
        )
        for terminal in np.union1d(day.origin, day.end)
    }
