"""Chooses one day's timetables together with its blocks: price, choose, block, and again while it pays."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from engines.blocking.problem import NoFeasiblePlan
from engines.line import Timetable
from engines.planning.goal import Goal
from engines.planning.search import Day, Search, Trial
from engines.timetable.prices import Prices

# Rounds are counted, not timed, so that every machine gives the same plan. Small days can afford more.
TRIPS_TO_BLOCK = 14_000
FEWEST_ROUNDS, MOST_ROUNDS = 2, 6


@dataclass(frozen=True, eq=False)
class Choice:
    """A timetable for each line, with the least vehicle each trip needs, and blocks on which the goal holds.

    `block` is for the trips of `Day.blocking`; it is None where today's timetable and blocks stay, and `missed` then
    says how the last plan that was tried fell short, unless it merely gained too little.
    """

    timetables: list[Timetable]
    block: np.ndarray | None
    search: Search
    prices: Prices
    missed: str
    blocking_seconds: float


def choose(day: Day, goal: Goal, progress: Callable[[str], None] = lambda _: None) -> Choice:
    best: Trial | None = None
    missed, seconds = "", 0.0
    with ThreadPoolExecutor(2) as threads:
        search = Search(day, goal, threads)
        search.warm_up()
        rounds = int(np.clip(round(TRIPS_TO_BLOCK / len(search.today.trips)), FEWEST_ROUNDS, MOST_ROUNDS))
        for attempt in range(MOST_ROUNDS):
            if attempt >= rounds and best is not None:
                break
            if attempt == MOST_ROUNDS - 1 and best is None:
                search.keep_todays_times()
            else:
                search.redraw()
            problem = search.sketch_blocks()
            started = time.monotonic()
            try:
                trial = search.block(problem)
            except NoFeasiblePlan as error:
                missed = str(error).rstrip(".")
                search.spare_buses()
                continue
            finally:
                seconds += time.monotonic() - started
            missed = trial.missed
            progress(
                f"round {attempt + 1}: cost {trial.fleet.cost:,.0f}, mean wait {trial.figures.mean_wait_minutes:.2f} "
                f"min, load discrepancy {trial.figures.load_discrepancy:.1%}{' (misses the goal)' if missed else ''}"
            )
            if not missed and (best is None or trial.measure < best.measure):
                best = trial

    least = goal.measure(search.before, day.cost_today) * (1 - goal.least_gain)
    if best is not None and goal.least_gain and not search.outgrown and best.measure > least:
        best, missed = None, ""
    for n, line in enumerate(search.lines):
        line.chosen = best.options[n] if best else line.today
    if best is None:
        return Choice([line.today for line in day.lines], None, search, search.prices, missed, seconds)
    return Choice(best.timetables, best.fleet.block, search, best.prices, "", seconds)
