"""Chooses one day's timetables together with its blocks: price, choose, block, and again while it pays."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engines.blocking.problem import NoFeasiblePlan
from engines.line import Timetable
from engines.planning.goal import Goal
from engines.planning.search import Day, Search, Trial
from engines.timetable.prices import Prices

# Rounds are counted, not timed, so that every machine gives the same plan. Small days can afford more.
TRIPS_TO_BLOCK = 22_000
FEWEST_ROUNDS, MOST_REDRAWS = 2, 4

Step = Literal["redraw", "refine", "today", "recombine and shift", "recombine"]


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
    trials: list[Trial] = []
    missed, seconds = "", 0.0
    with ThreadPoolExecutor(2) as threads:
        search = Search(day, goal, threads)
        search.warm_up()
        for number, step in enumerate(_steps(search, trials), start=1):
            if step == "redraw":
                search.redraw()
            elif step == "refine":
                search.resume(trials[-1])
            elif step == "today":
                search.keep_todays_times()
            else:
                search.recombine(trials)
            problem = search.sketch_blocks(shift=step not in ("today", "recombine"))
            started = time.monotonic()
            try:
                trial = search.block(problem)
            except NoFeasiblePlan as error:
                missed = str(error).rstrip(".")
                search.spare_buses()
                continue
            finally:
                seconds += time.monotonic() - started
            trials.append(trial)
            missed = trial.missed
            progress(
                f"round {number}: cost {trial.fleet.cost:,.0f}, mean wait {trial.figures.mean_wait_minutes:.2f} min, "
                f"load discrepancy {trial.figures.load_discrepancy:.1%}{' (misses the goal)' if missed else ''}"
            )

    best = min((trial for trial in trials if not trial.missed), key=lambda trial: trial.measure, default=None)
    least = goal.measure(search.before, day.cost_today) * (1 - goal.least_gain)
    if goal.least_gain and not search.outgrown and (best is None or best.measure > least):
        best, missed = None, ""
    for n, line in enumerate(search.lines):
        line.chosen = best.options[n] if best else line.today
    if best is None:
        return Choice([line.today for line in day.lines], None, search, search.prices, missed, seconds)
    return Choice(best.timetables, best.fleet.block, search, best.prices, "", seconds)


def _steps(search: Search, trials: list[Trial]) -> Iterator[Step]:
    """Redraw a few times, and until the goal holds. Then, on a small day or if it still does not, try today's times,
    and the best of all trials route by route.
    """
    rounds = max(round(TRIPS_TO_BLOCK / len(search.today.trips)), FEWEST_ROUNDS)

    def held() -> bool:
        return any(not trial.missed for trial in trials)

    for attempt in range(MOST_REDRAWS):
        if trials and search.not_worth_pursuing(trials):
            return
        if attempt < rounds or not held():
            yield "redraw"
            yield "refine"
    if rounds > MOST_REDRAWS or not held():
        yield "today"
        if trials and search.goal.name != "even_load":
            yield "recombine and shift"
            yield "recombine"
