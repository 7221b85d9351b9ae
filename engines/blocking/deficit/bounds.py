"""Lower bounds on the fleet of one day (G, G' and G''), and the bound on cost that follows from them."""

from dataclasses import dataclass

import numpy as np

from engines.blocking.deficit.day import DeficitDay
from engines.blocking.deficit.functions import NEVER, DeficitFunction
from engines.model.costs import Rates


@dataclass(frozen=True)
class FleetBounds:
    """No schedule at the timetable's own times has fewer buses than any of these. Each is at least the one before."""

    under_way: int  # G
    extended: int  # G'
    extended_apart: int  # G''


def fleet_bounds(day: DeficitDay) -> FleetBounds:
    first_reached, first_free = _extensions(day)
    return FleetBounds(
        *(DeficitFunction.of(day.departure, ends).peak for ends in (day.ready, first_reached, first_free))
    )


def cost_bound(day: DeficitDay, bounds: FleetBounds) -> float:
    """Buses that are surely out at once, and every trip, each at the cheapest price that their sizes allow."""
    # Whatever its shift, a trip holds its bus from its latest departure to its earliest end.
    start, end = day.departure + day.late, day.ready - day.early - day.instant
    needs = [(day.rank <= rank) & (start < end) for rank in range(len(day.vehicles))]
    buses = np.array([DeficitFunction.of(start[need], end[need]).peak for need in needs])
    if not (day.may_shift or day.instant.any()):
        buses[-1] = bounds.extended_apart
    cheapest_day = np.minimum.accumulate(Rates.of(day.vehicles).bus())
    return float(np.diff(buses, prepend=0) @ cheapest_day + day.running_cost.min(axis=1).sum())


def _extensions(day: DeficitDay) -> tuple[np.ndarray, np.ndarray]:
    """For each trip, the first departure that its bus could take, and the first that no later bus has claimed.

    Only trips that end at one terminal compete. Of those, an earlier bus can reach all that a later one can, so giving
    the later bus first choice links as many as possible by any hour. Between terminals no such order exists, and
    letting them compete would overstate the fleet.
    """
    by_time = np.argsort(day.departure, kind="stable")
    departures, origins = np.append(day.departure[by_time], NEVER), day.origin[by_time]
    first_reached, first_free = np.empty(day.size, np.int64), np.empty(day.size, np.int64)
    fastest = day.deadheads.seconds.min(axis=0)
    for depot in np.flatnonzero(~np.isinf(day.garages)):  # a visit to the depot may be the quicker way
        fastest = np.minimum(fastest, fastest[:, [depot]] + fastest[depot])
    for terminal in np.unique(day.destination):
        leave_by = np.append(departures[:-1] - fastest[terminal, origins], NEVER)
        trips = np.flatnonzero(day.destination == terminal)
        first = np.searchsorted(np.maximum.accumulate(leave_by), day.ready[trips])
        first_reached[trips] = departures[first]
        for at in np.argsort(-day.ready[trips], kind="stable"):
            taken = first[at] + np.argmax(leave_by[first[at] :] >= day.ready[trips[at]])
            first_free[trips[at]] = departures[taken]
            if taken < day.size:
                leave_by[taken] = -NEVER
    return first_reached, first_free
