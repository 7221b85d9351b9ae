"""How lateness passes from trip to trip along a spell of work. Times are seconds."""

import numpy as np

from engines.model.garage import LATE

DAYS_DRAWN = 60  # on a thousand trips, the share that is late is then good to about a twentieth of a point


def late_departures(overruns: np.ndarray, recovery: np.ndarray, opens_spell: np.ndarray) -> np.ndarray:
    """The chance that each trip leaves late because its bus is not back. Trips are in driving order.

    `overruns[trip]` are equally likely, and `recovery` is the time that the bus stands after each trip.
    """
    trips, outcomes = overruns.shape
    if not overruns.size:
        return np.zeros(trips)
    drawn = np.take_along_axis(overruns, np.random.default_rng(0).integers(outcomes, size=(trips, DAYS_DRAWN)), axis=1)
    each, late = np.arange(trips), np.zeros(drawn.shape)
    place = each - np.maximum.accumulate(each * opens_spell)
    for nth in range(1, place.max() + 1):
        before = np.flatnonzero(place == nth) - 1
        late[before + 1] = (late[before] + drawn[before] - recovery[before, None]).clip(min=0)
    return (late > LATE).mean(axis=1)
