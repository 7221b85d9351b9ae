"""The second half of a round: fit the chosen timetables to blocks, block them, and learn from the outcome."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.pricing import result_of
from engines.blocking.solve import quick_blocks
from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.line import Timetable
from engines.model.vehicles import size_classes
from engines.planning.candidates import Candidate
from engines.planning.dovetail import dovetail
from engines.planning.leeway import leeway_of
from engines.planning.search import SearchState
from engines.planning.sizing import LINE_PRICE_STEP, Sizing, size_blocks
from engines.timetable.prices import Prices
from engines.timetable.replay import Figures, figures_of

CROWDING_RESPONSE = 0.7  # crowding falls a little faster than its price rises
CROWDING_STEP = (0.5, 2)  # the most that one round tries to change crowding by, as factors
FULLER_TRIPS = 0.35  # a route is taken to run the size that this share of its trips want at least
DISTURBANCE_MARGIN = 0.0005  # of the wait: the next dovetailing may do a little more harm than the last


@dataclass(frozen=True, eq=False)
class Sketch:
    """The problem of blocking the chosen timetables, with every size open to their trips, and rough blocks for it."""

    problem: BlockingProblem
    blocks: BlockingResult


@dataclass(frozen=True, eq=False)
class Trial:
    """A blocked plan. `timetables` are the `chosen` ones, with the least vehicle that each trip needs.

    The figures are for the vehicles assigned. `missed` says how the plan misses the goal, if it does.
    """

    chosen: tuple[Candidate, ...]
    timetables: list[Timetable]
    sizing: Sizing
    prices: Prices
    by_line: list[Figures]
    figures: Figures
    measure: float
    missed: str


def dovetailed(state: SearchState, *, shift: bool, types: np.ndarray | None = None) -> tuple[SearchState, Sketch]:
    """Chain the trips roughly and, with `shift`, move them to suit. `types` are the trips' vehicles, if known."""
    prices, was = state.steering.prices, state.total(state.chosen)
    leeways = state.threads.map(
        lambda line, chosen: leeway_of(line.problem, chosen, line.own(prices), shift and line.may_shift(chosen)),
        state.lines,
        state.chosen,
    )
    sized = [replace(chosen.timetable, vehicle=line.price(chosen, prices)[1]) for line, chosen in state.pairs]
    problem = state.day.blocking(sized)
    size = size_classes(problem.vehicles)
    minutes, block = dovetail(problem, list(leeways), _route_sizes(problem, size) if types is None else size[types])
    moves = zip(state.pairs, state.by_line(minutes), strict=True)
    state = state.choosing(line.shifted(chosen, own) for (line, chosen), own in moves)
    if shift:
        harm = state.total(state.chosen).mean_wait_minutes / max(was.mean_wait_minutes, 1e-9) + DISTURBANCE_MARGIN
        state = replace(state, steering=replace(state.steering, disturbance=max(harm, state.steering.disturbance)))
    smallest = int(size.argmax())
    problem = state.day.blocking(
        [replace(each.timetable, vehicle=np.full(len(each.timetable), smallest)) for each in state.chosen]
    )
    day_type = next(iter(problem.running()))
    chains = problem.trips[["trip_id"]].assign(day_type=day_type, block=block, vehicle=problem.names[0])
    return state, Sketch(problem, result_of(problem, chains))


def learnt_from_sketch(state: SearchState, sketch: Sketch) -> SearchState:
    """Rough blocks are believed only half way."""
    sizing = size_blocks(state, sketch.problem, sketch.blocks)
    return _corrected(state, sizing, (sizing.price * state.steering.prices.crowding) ** 0.5)


def blocked(state: SearchState, sketch: Sketch) -> tuple[SearchState, Trial]:
    """Real blocks, which also pick the vehicles. Raises `NoFeasiblePlan`."""
    problem, prices = _with_riders_prices(state, sketch), state.steering.prices
    sizing = size_blocks(state, problem, quick_blocks(problem))
    by_line = _on_assigned_vehicles(state, sizing)
    figures = sum(by_line, state.day.settled_after)
    missed = state.goal.missed(state.yardstick, figures, sizing.cost)
    missed = missed or ("" if sizing.lines_within_limit else "a line's crowding would pass its limit")
    needs = zip(state.chosen, state.by_line(sizing.needs), strict=True)
    timetables = [replace(chosen.timetable, vehicle=own) for chosen, own in needs]
    measure = state.goal.measure(figures, sizing.cost)
    crowding_price = prices.crowding * np.clip(sizing.overshoot, *CROWDING_STEP) ** CROWDING_RESPONSE
    trial = Trial(state.chosen, timetables, sizing, prices, by_line, figures, measure, missed)
    return _corrected(state, sizing, crowding_price), trial


def _route_sizes(problem: BlockingProblem, size: np.ndarray) -> np.ndarray:
    """A route's buses mostly stay on it, so its trips are taken to share the size that suits its fuller ones."""
    wanted = pd.Series(size[problem.names.get_indexer(problem.trips.vehicle)])
    by_route = wanted.groupby(problem.column("route_id", "").to_numpy())
    return by_route.transform("quantile", FULLER_TRIPS).round().to_numpy(int)


def _with_riders_prices(state: SearchState, sketch: Sketch) -> BlockingProblem:
    """The problem, with crowding priced on each vehicle that a trip might get, and the sketch to start from."""
    problem, trips = sketch.problem, sketch.problem.trips
    riders = np.vstack([line.vehicle_costs(chosen, line.own(state.steering.prices)) for line, chosen in state.pairs])
    riders = np.pad(riders - riders.min(axis=1, keepdims=True), ((0, len(trips) - len(riders)), (0, 0)))
    if any(chosen is not line.today for line, chosen in state.pairs):
        block = "sketch " + trips.trip_id.map(sketch.blocks.trips.set_index("trip_id").block.astype("str"))
        trips = trips.assign(block_id=trips.block_id.where(problem.column("frozen", False), block))
    return replace(
        problem,
        trips=trips,
        may_run=pd.DataFrame(problem.allowed.T & np.isfinite(riders), trips.trip_id, problem.names),
        extra_cost=pd.DataFrame(np.where(np.isfinite(riders), riders, 0), trips.trip_id, problem.names),
    )


def _on_assigned_vehicles(state: SearchState, sizing: Sizing) -> list[Figures]:
    return [
        state.expected(replace(chosen, figures=figures_of(chosen.played, own, state.goal.period_minutes)))
        for chosen, own in zip(state.chosen, state.by_line(sizing.assigned), strict=True)
    ]


def _corrected(state: SearchState, sizing: Sizing, crowding_price: float) -> SearchState:
    """With the new price of crowding, a higher one for each line that passed its limit, and the goal's own lesson."""
    prices = replace(state.steering.prices, crowding=crowding_price)
    # A line's own price only rises: were it dropped once the limit holds, the next blocks would break it again.
    lines = tuple(
        line.with_crowding_price(prices, max(LINE_PRICE_STEP * line.own(prices).crowding, price)) if over else line
        for line, price, over in zip(state.lines, sizing.line_prices, sizing.lines_over, strict=True)
    )
    riders = sum(_on_assigned_vehicles(state, sizing), state.day.settled_after)
    steering = state.goal.after_blocking(state.yardstick, replace(state.steering, prices=prices), riders, sizing.cost)
    return replace(state, lines=lines, steering=steering)
