"""Chooses one day's timetables together with its blocks: price, choose, block, and again while it pays."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engines.blocking.problem import NoFeasiblePlan
from engines.line import Timetable
from engines.planning.goal import Goal
from engines.planning.search import Day, Search, Trial
from engines.timetable.prices import Prices
from engines.timetable.problem import LineProblem

# Rounds are counted, not timed, so that every machine gives the same plan.
REDRAWS, SPARE_REDRAWS = 4, 2  # the spare ones are for a goal that does not hold yet
LARGE_ARRAYS = 50_000  # passing times
SMALL_DAY = 3000  # trips; on such a day one bus is a large share, so more is tried

Step = Literal["redraw", "reblock", "refine", "today", "recombine"]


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


def choose(day: Day, goal: Goal, progress: Callable[[str], None] = lambda _: None, *, brief: bool = False) -> Choice:
    """`brief` takes fewer rounds, for a day type with few dates."""
    trials: list[Trial] = []
    missed, seconds = "", 0.0
    with threads_for(day.lines) as threads:
        search = Search(day, goal, threads)
        search.warm_up()
        for number, (step, resumed) in enumerate(_steps(search, trials, brief), start=1):
            if resumed is not None:
                search.resume(resumed)
            elif step == "redraw":
                search.redraw()
            elif step == "today":
                search.keep_todays_times()
            else:
                search.recombine(trials)
            started = time.monotonic()
            try:
                trial = search.block(search.sketch_blocks(shift=step in ("redraw", "refine")))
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

    best = _best(trials)
    least = goal.measure(search.before, day.cost_today) * (1 - goal.least_gain)
    if goal.least_gain and not search.outgrown and (best is None or best.measure > least):
        best, missed = None, ""
    for n, line in enumerate(search.lines):
        line.chosen = best.options[n] if best else line.today
    if best is None:
        return Choice([line.today for line in day.lines], None, search, search.prices, missed, seconds)
    return Choice(best.timetables, best.fleet.block, search, best.prices, "", seconds)


def threads_for(lines: Sequence[LineProblem]) -> ThreadPoolExecutor:
    """A second thread pays only where the arrays are large; on small ones the two wait for each other."""
    return ThreadPoolExecutor(2 if sum(problem.line.offsets.size for problem in lines) > LARGE_ARRAYS else 1)


def _best(trials: list[Trial]) -> Trial | None:
    return min((trial for trial in trials if not trial.missed), key=lambda trial: trial.measure, default=None)


def _steps(search: Search, trials: list[Trial], brief: bool) -> Iterator[tuple[Step, Trial | None]]:
    """Each step, with the trial that it takes up again if it does. `trials` grows as the steps are taken."""
    redraws, small = REDRAWS // 2 if brief else REDRAWS, len(search.today.trips) <= SMALL_DAY
    for attempt in range(redraws + SPARE_REDRAWS):
        if trials and search.not_worth_pursuing(trials):
            return
        if attempt < redraws or not _best(trials):
            yield "redraw", None
    if not trials or not _best(trials) or (small and not brief):
        yield "today", None
    if trials and search.goal.name != "even_load" and (small or not brief or not _best(trials)):
        yield "recombine", None
    if trials and not brief:
        if small:
            yield "refine", _best(trials) or trials[-1]
        if search.goal.name != "even_load" and (not small or trials[-1].missed):
            yield "reblock", min(trials, key=search.promise)
