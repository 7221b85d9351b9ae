"""Draws a route with more or fewer buses: each is put in or taken out with its trips, and the others are spread."""

import operator
from collections.abc import Iterator

import numpy as np

from engines.model.headways import LONG_BREAK
from engines.model.line import Timetable
from engines.model.times import minute_of
from engines.planning.cycles.periods import PeriodOptions, Periods, stretches_of
from engines.planning.cycles.prices import CyclePrices
from engines.planning.cycles.route import RoutePlan, gaps_beside
from engines.planning.cycles.spacing import moved, spaced
from engines.timetable.coverage import may_leave
from engines.timetable.real_trips import mended_timetable

CHANGES = np.arange(-5, 7)  # buses more than now
FREE_SHARE = 0.6  # of a period's trips: with fewer that may move, the others cannot be spread
SCALE_RANGE = (0.6, 1.6)  # a greater change of frequency is made in two rounds
LEAST_HEADWAY = 90  # seconds, on average: departures are whole minutes
REACH, LAST_REACH = 15, 3  # minutes that a trip may move at once; and once its running times are settled
NEAR_MISS = 120  # seconds by which a bus may miss a trip, and yet be given it before trips are moved
NEARLY = 0.8  # a run that covers this share of what the best one does is as good
LOOSE_ENDS = 900  # seconds by which a run may start before the time that it is wanted for, or after it


def bus_options(periods: Periods) -> PeriodOptions:
    """Each of `CHANGES` in each period, where the headways would still be frequent and within the rules on average."""
    plan, usage = periods.plan, np.zeros((3, len(periods.share)))
    for line, timetable, start in zip(plan.route.lines, plan.timetables, plan.starts, strict=False):
        rules, minute, gaps = (
            line.problem.rules,
            minute_of(timetable.departure),
            gaps_beside(line.problem, timetable)[0],
        )
        gaps = np.where(gaps <= LONG_BREAK, gaps, np.nan)
        longest, shortest = np.fmax.reduce(gaps, axis=1), np.fmin.reduce(gaps, axis=1)
        usage[:, start : start + len(timetable)] = (
            longest / rules.max_headway[minute],
            shortest / max(rules.regular_above - 60, 1),
            rules.min_headway[minute].clip(min=LEAST_HEADWAY) / ((longest + shortest) / 2).clip(min=1),
        )
    usage, scale = (
        periods.mean(usage, plan.free),
        (1 + CHANGES / periods.buses.clip(min=1e-9)[:, None]).clip(*SCALE_RANGE),
    )
    possible = (scale > SCALE_RANGE[0]) & (scale < SCALE_RANGE[1]) & (periods.mean(plan.free) >= FREE_SHARE)[:, None]
    possible &= np.where(CHANGES < 0, usage[:2].max(axis=0)[:, None] <= scale, usage[2][:, None] * scale <= 1)
    return PeriodOptions(
        np.broadcast_to(CHANGES, scale.shape), scale, possible | (CHANGES == 0), abs(CHANGES - CHANGES[:, None])
    )


def with_buses_changed(periods: Periods, choice: np.ndarray, prices: CyclePrices, vehicle: int) -> Iterator[RoutePlan]:
    """The plan after each bus that is added or taken out toward a choice of `bus_options`; and the last of them again,
    spread on its own best blocks.
    """
    plan, changes = periods.plan, CHANGES[choice]
    for level in range(1, np.abs(changes).max() + 1):
        runs: dict[int, list[np.ndarray]] = {-1: [], 1: []}
        for step, span in stretches_of(np.sign(changes) * (np.abs(changes) >= level)):
            if step:
                runs[step] += _runs_covering(plan, periods.edges[span.start], periods.edges[span.stop], adding=step > 0)
        if runs[-1] or runs[1]:
            plan = respaced(*_changed(plan, runs[-1], runs[1]), prices, vehicle)
            yield mended(plan)
    again = respaced(plan, plan.chained_as_if_quicker(NEAR_MISS), prices, vehicle)
    if (again.tasks.departure != plan.tasks.departure).any():
        yield mended(again)


def respaced(plan: RoutePlan, successor: np.ndarray, prices: CyclePrices, vehicle: int) -> RoutePlan:
    """Spread evenly with the buses following `successor`; then again, since moved trips take other running times."""
    plan = moved(plan, spaced(plan, successor, prices, vehicle, REACH), copy_nearest=True)
    return moved(plan, spaced(plan, successor, prices, vehicle, LAST_REACH), copy_nearest=False)


def mended(plan: RoutePlan) -> RoutePlan:
    """Without the copies that may not run, and with today's trips back wherever riders would be left waiting."""
    timetables = []
    for line, own in zip(plan.route.lines, plan.timetables, strict=True):
        sound = mended_timetable(line.problem, own.only(may_leave(line.problem, own.source, own.departure)))
        same = len(sound) == len(own) and np.array_equal(sound.departure, np.sort(own.departure))
        timetables.append(own if same else sound)
    return plan if all(map(operator.is_, timetables, plan.timetables)) else plan.on(timetables)


def _runs_covering(plan: RoutePlan, start: int, end: int, *, adding: bool) -> list[np.ndarray]:
    """Runs of trips, each of one bus, that together keep one bus busy from `start` to `end`.

    Those to be copied have many riders for their time, and those to be taken out have few.
    """
    tasks, following = plan.tasks, plan.next_in_spell.tolist()
    until = np.where(plan.next_in_spell >= 0, tasks.departure[plan.next_in_spell], tasks.ready)
    middle = (tasks.departure + until) / 2
    usable, riders = plan.free & (middle >= start) & (middle < end), np.zeros(len(until))
    for n, (line, timetable, own) in enumerate(
        zip(plan.route.lines, plan.timetables, plan.by_line(usable), strict=True)
    ):
        riders[plan.starts[n] : plan.starts[n + 1]] = plan.played[n].boardings
        if not adding:  # the gap that it leaves can be spread, but only so far
            policy = line.problem.rules.headway_to_draw(line.problem.line.passing(timetable))
            own &= ~(np.add(*plan.gaps[n]) > 1.5 * policy).any(axis=1)
    opens = ~np.isin(np.arange(len(until)), plan.next_in_spell)
    runs, covered = [], -np.inf
    while (left := np.flatnonzero(usable & (tasks.departure >= covered - LOOSE_ENDS))).size:
        soonest = max(tasks.departure[left].min(), covered)
        options = []
        for first in left[tasks.departure[left] <= soonest + LOOSE_ENDS].tolist():
            options.append(run := [first])
            while following[run[-1]] >= 0 and usable[following[run[-1]]]:
                run.append(following[run[-1]])
        length = np.array([until[run[-1]] - tasks.departure[run[0]] for run in options])
        busy = np.array([riders[run].sum() for run in options]) / length
        # Taking out the start or the end of a spell needs no pull of its own.
        ends = np.array([int(opens[run[0]]) + (following[run[-1]] < 0) for run in options]) * (not adding)
        worth = (busy if adding else -busy) / busy.max().clip(min=1e-9) + ends / 4
        runs.append(np.array(options[np.where(length >= NEARLY * length.max(), worth, -np.inf).argmax()]))
        usable[runs[-1]], covered = False, until[runs[-1][-1]]
    return runs


def _changed(plan: RoutePlan, removed: list[np.ndarray], copied: list[np.ndarray]) -> tuple[RoutePlan, np.ndarray]:
    """The plan without some runs and with a copy of others, each trip halfway to the next; and its buses' links."""
    count, nothing = len(plan.source), np.zeros(0, int)
    gone, copies = (np.concatenate([nothing, *runs]) for runs in (removed, copied))
    successor = np.r_[plan.next_in_spell, count + 1 + np.arange(len(copies))]
    successor[count + np.cumsum([len(run) for run in copied], dtype=int) - 1] = -1
    timetables, order = [], []
    for line, timetable, start in zip(plan.route.lines, plan.timetables, plan.starts, strict=False):
        each = start + np.arange(len(timetable))
        kept, new = np.flatnonzero(~np.isin(each, gone)), np.flatnonzero(np.isin(copies, each))
        own = np.r_[kept, copies[new] - start]
        half = np.nanmin(gaps_beside(line.problem, timetable)[1][copies[new] - start], axis=1, initial=1800) // 120 * 60
        departure = timetable.departure[own] + np.r_[0 * kept, half.clip(min=60)].astype("int64")
        timetables.append(Timetable(timetable.source[own], departure, timetable.vehicle[own]))
        order += [start + kept, count + new]
    former = np.concatenate([*order, np.arange(plan.starts[-1], count)])
    position = np.full(len(successor) + 1, -1)  # the last entry serves the successor -1
    position[former] = np.arange(len(former))
    return plan.on(timetables), position[successor[former]]
