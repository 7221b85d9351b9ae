"""What a bus is worth at each terminal through the day, so that a timetable can know what its trips cost the blocks.

It is read from the prices of a min-cost flow of buses in which each trip's frequency may grow or shrink, at what that
is worth to its riders. With fixed trips those prices would jump between extremes; with elastic ones they settle.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from engines.blocking.problem import BlockingProblem
from engines.blocking.simplex import UNLIMITED, min_cost_flow
from engines.planning.options import LineOptions
from engines.timetable.prices import BusValues, Prices, trip_costs
from engines.timetable.problem import minute_of
from engines.timetable.replay import expected_excess, load_deviation

STEP = 600  # seconds between the times at which a bus is valued
SMOOTHING = 1800
OVERLOAD_PRICE = 5  # times a trip's cost: steep, yet mild enough for the prices to stay smooth
PARTS = 10  # of a bus, the unit of flow
SCALES = np.arange(5, 19)  # the frequencies that a trip may take, in parts
NEIGHBOURS = 20  # terminals to which a bus may deadhead


def bus_values(
    lines: Sequence[LineOptions], today: BlockingProblem, terminals: pd.Index, prices: Prices
) -> tuple[BusValues, list[np.ndarray]]:
    """The values, and for each line the factor on today's frequency that goes with them, trip by trip.

    `today` holds today's trips: first those of `lines`, in order, then any others.
    """
    trips, usual = today.trips, today.vehicles[len(today.vehicles) // 2]
    times = np.arange(trips.departure.min() // STEP - 3, (trips.arrival + trips.layover).max() // STEP + 4) * STEP
    margins = np.vstack([_margins(line, line.own(prices)) for line in lines])
    others = np.where(SCALES[1:] <= PARTS, -np.inf, np.inf)
    margins = np.vstack([margins, np.tile(others, (len(trips) - len(margins), 1))])

    def place(terminal: np.ndarray, time: np.ndarray) -> np.ndarray:
        return terminal * len(times) + np.round((time - times[0]) / STEP).astype(int)

    leaves = place(terminals.get_indexer(trips["from"]), trips.departure.to_numpy())
    ready = np.maximum(trips.arrival + trips.layover, trips.departure + STEP).to_numpy()
    frees = place(terminals.get_indexer(trips["to"]), ready)
    places, node = np.unique(np.concatenate([leaves, frees]), return_inverse=True)
    start, end = node.reshape(2, -1) + 1
    certain = SCALES[0] + np.isneginf(margins).sum(axis=1)
    trip, part = np.nonzero(np.isfinite(margins))
    empty = _empty_moves(today, terminals, places, np.unique(frees), len(times))
    tail, head, cost = (
        np.concatenate(pair) for pair in zip((start[trip], end[trip], margins[trip, part]), empty, strict=True)
    )
    capacity = np.where(np.arange(len(tail)) < len(trip), 1, UNLIMITED)
    supply = (np.bincount(end, certain, len(places) + 1) - np.bincount(start, certain, len(places) + 1)).astype(int)
    flow, potential = min_cost_flow(
        tail, head, cost, capacity, supply, np.flatnonzero((capacity > 1) & (cost < 5) | (tail == 0))
    )

    worth = np.zeros((len(terminals), len(times)))
    terminal, step = np.divmod(places, len(times))
    for each in np.unique(terminal):
        worth[each] = np.interp(
            np.arange(len(times)), step[terminal == each], potential[1:][terminal == each] - potential[0]
        )
    # The flow charges a flat peak at one instant, which timetables would merely dodge.
    worth = gaussian_filter1d(worth, SMOOTHING / STEP, axis=1, mode="nearest")
    values = BusValues(times, (worth + prices.buses.worth) / 2 if prices.buses else worth, usual.cost_per_day)
    frequency = (certain + np.bincount(trip, flow[: len(trip)], len(trips))) / PARTS
    return values, np.split(frequency, np.cumsum([len(line.problem.line) for line in lines]))[:-1]


def _margins(options: LineOptions, prices: Prices) -> np.ndarray:
    """[trip, step]: what each further part of a bus costs, net of its worth to riders; infinite beyond its limits."""
    problem, played, line = options.problem, options.today.played, options.problem.line
    cost, driving = (trip_costs(problem, problem.today.source, line.departure, buses) for buses in (prices.buses, None))
    cost -= (cost - driving)[:, len(problem.vehicles) // 2, None]  # the flow charges for a usual bus itself
    scale = SCALES / PARTS
    load, desired = (played.load[:, None] / scale)[..., None], played.desired[:, None]
    crowded = expected_excess(load, load_deviation(load, problem.demand.spread[:, None, None]), desired)
    each = (
        cost[:, None]
        + prices.crowding * crowded
        + prices.misfit * (2 * crowded + desired - load)
        - prices.seats * desired
    )
    each += OVERLOAD_PRICE * cost.max() * (load / desired - problem.rules.max_load_factor).clip(min=0)
    total = (
        scale * np.where(problem.may_run[:, None], each, np.inf).min(axis=2)
        + prices.wait * played.waited[:, None] / scale
    )
    margins = np.sort(np.diff(total) * PARTS, axis=1)
    headway = 120 * played.waited / played.boardings.clip(min=1e-9)
    least = np.where(problem.fixed, 1, (headway / problem.rules.max_headway[minute_of(line.departure)]).clip(max=1))
    margins[scale[1:] <= least[:, None] + 0.05] = -np.inf
    margins[problem.fixed[:, None] & (scale[1:] > 1)] = np.inf
    return margins


def _empty_moves(
    today: BlockingProblem, terminals: pd.Index, places: np.ndarray, freed: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tails, heads and costs of the arcs on which a bus starts its day, waits, deadheads and ends it."""
    usual = today.vehicles[len(today.vehicles) // 2]
    terminal, node = places // steps, np.arange(len(places)) + 1
    first, last = np.diff(terminal, prepend=-1) > 0, np.diff(terminal, append=len(terminals)) > 0
    roads = today.deadheads.assign(**{end: terminals.get_indexer(today.deadheads[end]) for end in ("from", "to")})
    roads = roads[roads["from"].isin(terminal) & roads["to"].isin(terminal)].sort_values("seconds", kind="stable")
    roads = roads.drop_duplicates(["from", "to"]).groupby("from").head(NEIGHBOURS)
    moves = pd.DataFrame({"from": freed // steps, "place": freed}).merge(roads)
    step = moves.place % steps + np.round(moves.seconds / STEP).astype(int)
    reached = np.searchsorted(places, moves["to"] * steps + step).clip(max=len(places) - 1)
    useful = (terminal[reached] == moves["to"]) & (places[reached] % steps >= step)
    price = moves.km * usual.cost_per_km + moves.seconds / 3600 * usual.cost_per_hour
    arcs = [
        np.broadcast_arrays(0, node[first], usual.cost_per_day),
        np.broadcast_arrays(node[~last], node[~first], 0.0),
        np.broadcast_arrays(node[last], 0, 0.0),
        (np.searchsorted(places, moves.place[useful]) + 1, reached[useful] + 1, price[useful].to_numpy()),
    ]
    tail, head, cost = (np.concatenate(column) for column in zip(*arcs, strict=True))
    return tail, head, cost
