"""Takes each route from the trial in which it did best.

Prices cannot foresee whether a route's cycle will just fit a whole number of buses. Real blocks show it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from engines.planning.fleet import Fleet, least_price
from engines.planning.options import Option
from engines.timetable.prices import Prices
from engines.timetable.replay import Figures


def recombined(
    trials: Sequence[tuple[list[Option], list[Figures], Fleet]],
    route: np.ndarray,
    prices: Prices,
    within_limit: Callable[[list[Option]], bool],
) -> list[Option]:
    """Each trial has, line by line, its options and their figures on the vehicles assigned. `route` is each line's."""
    rest, waited = [], []
    for options, figures, fleet in trials:
        line = np.repeat(np.arange(len(options)), [len(option.timetable) for option in options])
        money = np.bincount(line, fleet.trip_costs[: len(line)])
        rest.append(np.bincount(route, money + [prices.crowding * each.crowded for each in figures]))
        waited.append(np.bincount(route, [each.waited for each in figures]))

    def picks(price: float) -> list[Option]:
        best = (np.array(rest) + price * np.array(waited)).argmin(axis=0)
        return [trials[trial][0][line] for line, trial in enumerate(best[route])]

    return picks(least_price(lambda price: within_limit(picks(price)), prices.wait))
