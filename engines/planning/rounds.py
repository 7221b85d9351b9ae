"""Chooses one day type's timetables line by line, with its blocks: draw, choose, block, and again while it pays."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from engines.model.blocks import NoFeasiblePlan
from engines.planning.day_choice import DayChoice, NewTimetables, gains_too_little
from engines.planning.drawing import redrawn, with_overfit_measured
from engines.planning.goal import Goal
from engines.planning.problem import Progress
from engines.planning.recombine import recombined
from engines.planning.search import DayProblem, SearchState, threads_for
from engines.planning.trial import Trial, blocked, dovetailed, learnt_from_sketch

# Rounds are counted, not timed, so that every machine gives the same plan.
REDRAWS, SPARE_REDRAWS = 4, 2  # the spare ones are for a goal that does not hold yet
SMALL_DAY = 3000  # trips; on such a day one bus is a large share, so more is tried
EQUAL = 1e-12  # a relative difference that is only the order of adding up
NEAR_MISS = 0.01  # the share that later rounds may still gain
REBLOCKING_GAIN = 0.0025  # the share of the cost that blocking a trial again may save
SCARCITY_STEP = 2  # how much dearer a bus becomes each time that the fleet proves too small

# redraw: a new round. today: today's times, on new vehicles. recombine: each route from its best trial.
# reblock: an earlier trial, at the prices learnt since. refine: the same, dovetailed again.
Step = Literal["redraw", "today", "recombine", "reblock", "refine"]


def choose(day: DayProblem, goal: Goal, progress: Progress = lambda _: None, *, brief: bool = False) -> DayChoice:
    """`brief` takes fewer rounds, for a day type with few dates."""
    trials: list[Trial] = []
    missed = ""
    with threads_for(day.lines) as threads:
        start = state = _warmed_up(SearchState.start(day, goal, threads))
        for number, (step, resumed) in enumerate(_steps(start, trials, brief), start=1):
            state = state.choosing(resumed.chosen) if resumed else _timetables_for(step, state, trials)
            types = resumed.sizing.assigned if resumed else None
            state, sketch = dovetailed(state, shift=step in ("redraw", "refine"), types=types)
            try:
                state, trial = blocked(state, sketch)
            except NoFeasiblePlan as error:
                missed, state = str(error).rstrip("."), with_scarcer_buses(state)
                continue
            trials.append(trial)
            missed = trial.missed
            progress(
                f"round {number}: {trial.sizing.cost / max(day.cost_today, 1e-9):.1%} of today's cost, "
                f"mean wait {trial.figures.mean_wait_minutes:.2f} min, "
                f"load discrepancy {trial.figures.load_discrepancy:.1%}{' (misses the goal)' if missed else ''}"
            )
    best = _best(trials)
    if _gains_too_little(state, [best] if best else [], margin=0):
        best, missed = None, ""
    chosen, prices = (
        (best.chosen, best.prices) if best else ([line.today for line in state.lines], state.steering.prices)
    )
    new = NewTimetables(best.timetables, best.sizing.block) if best else None
    if new and not goal.protects_riders:  # the goal is the fit of the loads, which a larger bus would undo
        new = replace(new, largest=np.concatenate([each.vehicle for each in new.timetables]))
    return DayChoice(new, state.lines, chosen, prices, state.overfit, state.yardstick, "" if best else missed)


def with_scarcer_buses(state: SearchState) -> SearchState:
    """The fleet is too small for the plan: make buses dearer, which moves service out of the peak."""
    return replace(state, steering=replace(state.steering, bus_scarcity=SCARCITY_STEP * state.steering.bus_scarcity))


def _warmed_up(state: SearchState) -> SearchState:
    """Bring the prices near their level, before any time is spent on real blocks."""
    state = redrawn(with_overfit_measured(redrawn(state)))
    return learnt_from_sketch(*dovetailed(state, shift=True))


def _timetables_for(step: Step, state: SearchState, trials: Sequence[Trial]) -> SearchState:
    if step == "redraw":
        return redrawn(state)
    return state.choosing([line.today for line in state.lines] if step == "today" else recombined(state, trials))


def _best(trials: Sequence[Trial]) -> Trial | None:
    """Of those that meet the goal; of two that differ only by rounding, the earlier."""
    meeting = [trial for trial in trials if not trial.missed]
    least = min((trial.measure for trial in meeting), default=0)
    return next((trial for trial in meeting if trial.measure <= least * (1 + EQUAL)), None)


def _gains_too_little(state: SearchState, trials: Sequence[Trial], margin: float) -> bool:
    return gains_too_little(state.goal, state.yardstick, min((each.measure for each in trials), default=np.inf), margin)


def _steps(start: SearchState, trials: list[Trial], brief: bool) -> Iterator[tuple[Step, Trial | None]]:
    """Each step, with the trial that it takes up again if it does. `trials` grows as the steps are taken."""

    def promise(trial: Trial) -> tuple[bool, float]:
        cost = trial.sizing.cost * (1 - REBLOCKING_GAIN)
        return bool(start.goal.missed(start.yardstick, trial.figures, cost)), trial.measure

    redraws, small = REDRAWS // 2 if brief else REDRAWS, len(start.todays_blocking.trips) <= SMALL_DAY
    for attempt in range(redraws + SPARE_REDRAWS):
        if trials and _gains_too_little(start, trials, NEAR_MISS):
            return
        if attempt < redraws or not _best(trials):
            yield "redraw", None
    if not trials or not _best(trials) or (small and not brief):
        yield "today", None
    if trials and start.goal.protects_riders and (small or not brief or not _best(trials)):
        yield "recombine", None
    if trials and not brief:
        if small:
            yield "refine", _best(trials) or trials[-1]
        if start.goal.protects_riders and (not small or trials[-1].missed):
            yield "reblock", min(trials, key=promise)
