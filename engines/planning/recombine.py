"""Takes each route from the trial in which it did best.

Prices cannot foresee whether a route's cycle will just fit a whole number of buses. Real blocks show it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from engines.planning.candidates import Candidate
from engines.planning.search import SearchState, least_price
from engines.planning.trial import Trial


def recombined(state: SearchState, trials: Sequence[Trial]) -> list[Candidate]:
    """A candidate for each line, at the least price of waiting that keeps the network's limit."""
    prices = state.steering.prices
    first_trips = np.cumsum([0, *(len(line.today.timetable) for line in state.lines)])[:-1]
    route = pd.factorize(state.todays_blocking.column("route_id", "").iloc[first_trips])[0]
    rest, waited = [], []
    for trial in trials:
        line = np.repeat(np.arange(len(trial.chosen)), [len(each.timetable) for each in trial.chosen])
        money = np.bincount(line, trial.sizing.trip_costs[: len(line)])
        rest.append(np.bincount(route, money + [prices.crowding * each.crowded for each in trial.by_line]))
        waited.append(np.bincount(route, [each.waited for each in trial.by_line]))

    def picks(price: float) -> list[Candidate]:
        best = (np.array(rest) + price * np.array(waited)).argmin(axis=0)
        return [trials[trial].chosen[line] for line, trial in enumerate(best[route])]

    def holds(price: float) -> bool:
        # These have been dovetailed already, so no room is left for that.
        return state.goal.within_ration(state.total(picks(price)), replace(state.steering, disturbance=1.0))

    rationing = state.goal.rationing(prices)
    return picks(least_price(holds, rationing.around, rationing.reach))
