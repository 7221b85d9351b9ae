"""What a bus is worth at each terminal through the day, so that a timetable can know what its trips cost the blocks.

It is read from the prices of a min-cost flow of buses in which each trip's frequency may grow or shrink, at what that
is worth to its riders. With fixed trips those prices would jump between extremes; with elastic ones they settle.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from engines.blocking.simplex import UNLIMITED, min_cost_flow
from engines.model.blocks import BlockingProblem
from engines.model.times import minute_of
from engines.model.vehicles import usual_type
from engines.planning.candidates import LineCandidates
from engines.planning.goal import Steering
from engines.timetable.prices import BusValues, Prices, trip_costs
from engines.timetable.replay import expected_excess, load_deviation

STEP = 600  # seconds between the times at which a bus is valued
SMOOTHING = 1800  # seconds: about as wide as a peak's shoulder
MARGIN_STEPS = 3  # valued before the first trip and after the last, where new trips may run
CHEAP = 5  # in money: the flow's search starts among the empty moves that cost less
HALF_A_PART = 0.05
OVERLOAD_PRICE = 5  # times a trip's cost: steep, yet mild enough for the prices to stay smooth
PARTS = 10  # of a bus, the unit of flow
SCALES = np.arange(5, 19)  # the frequencies that a trip may take, in parts
NEIGHBOURS = 20  # terminals to which a bus may deadhead


def bus_values(
    lines: Sequence[LineCandidates], today: BlockingProblem, terminals: pd.Index, steering: Steering
) -> tuple[BusValues, list[np.ndarray]]:
    """The values, and for each line the factor on today's frequency that goes with them, trip by trip.

    `today` holds today's trips: first those of `lines`, in order, then any others.
    """
    trips, prices = today.trips, steering.prices
    usual_cost = float(today.rates[usual_type(today.vehicles)].bus())
    bus_cost = (usual_cost + 1) * steering.bus_scarcity - 1  # even a bus that costs nothing can be scarce
    times = (
        np.arange(
            trips.departure.min() // STEP - MARGIN_STEPS,
            (trips.arrival + trips.layover).max() // STEP + MARGIN_STEPS + 1,
        )
        * STEP
    )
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
    empty = _empty_moves(today, terminals, places, np.unique(frees), len(times), bus_cost)
    tail, head, cost = (
        np.concatenate(pair) for pair in zip((start[trip], end[trip], margins[trip, part]), empty, strict=True)
    )
    capacity = np.where(np.arange(len(tail)) < len(trip), 1, UNLIMITED)
    supply = (np.bincount(end, certain, len(places) + 1) - np.bincount(start, certain, len(places) + 1)).astype(int)
    flow, potential = min_cost_flow(
        tail, head, cost, capacity, supply, np.flatnonzero((capacity > 1) & (cost < CHEAP) | (tail == 0))
    )

    worth = np.zeros((len(terminals), len(times)))
    terminal, step = np.divmod(places, len(times))
    for each in np.unique(terminal):
        worth[each] = np.interp(
            np.arange(len(times)), step[terminal == each], potential[1:][terminal == each] - potential[0]
        )
    # The flow charges a flat peak at one instant, which timetables would merely dodge.
    worth = gaussian_filter1d(worth, SMOOTHING / STEP, axis=1, mode="nearest")
    values = BusValues(times, (worth + prices.buses.worth) / 2 if prices.buses else worth, usual_cost)
    frequency = (certain + np.bincount(trip, flow[: len(trip)], len(trips))) / PARTS
    return values, np.split(frequency, np.cumsum([len(line.problem.line) for line in lines]))[:-1]


def _margins(candidates: LineCandidates, prices: Prices) -> np.ndarray:
    """[trip, step]: what each further part of a bus costs, net of its worth to riders; infinite beyond its limits."""
    problem, played, line = candidates.problem, candidates.today.played, candidates.problem.line
    cost, driving = (trip_costs(problem, problem.today.source, line.departure, buses) for buses in (prices.buses, None))
    cost -= (cost - driving)[:, usual_type(problem.vehicles), None]  # the flow charges for a usual bus itself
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
    margins[scale[1:] <= least[:, None] + HALF_A_PART] = -np.inf
    margins[problem.fixed[:, None] & (scale[1:] > 1)] = np.inf
    return margins


def _empty_moves(
    today: BlockingProblem, terminals: pd.Index, places: np.ndarray, freed: np.ndarray, steps: int, bus_cost: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tails, heads and costs of the arcs on which a bus starts its day, waits, deadheads and ends it."""
    terminal, node = places // steps, np.arange(len(places)) + 1
    first, last = np.diff(terminal, prepend=-1) > 0, np.diff(terminal, append=len(terminals)) > 0
    drives = today.deadhead_table.all_day().query("`from` != to")
    drives = drives.assign(**{end: terminals.get_indexer(drives[end]) for end in ("from", "to")})
    drives = drives[drives["from"].isin(terminal) & drives["to"].isin(terminal)].groupby("from").head(NEIGHBOURS)
    moves = pd.DataFrame({"from": freed // steps, "place": freed}).merge(drives)
    step = moves.place % steps + np.round(moves.seconds / STEP).astype(int)
    reached = np.searchsorted(places, moves["to"] * steps + step).clip(max=len(places) - 1)
    useful = (terminal[reached] == moves["to"]) & (places[reached] % steps >= step)
    price = today.rates[usual_type(today.vehicles)].empty_drive(moves.seconds, moves.km)
    arcs = [
        np.broadcast_arrays(0, node[first], bus_cost),
        np.broadcast_arrays(node[~last], node[~first], 0.0),
        np.broadcast_arrays(node[last], 0, 0.0),
        (np.searchsorted(places, moves.place[useful]) + 1, reached[useful] + 1, price[useful]),
    ]
    tail, head, cost = (np.concatenate(column) for column in zip(*arcs, strict=True))
    return tail, head, cost
