"""Draws a route on even headways, each with the whole number of buses that its cycle then needs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from engines.model.headways import LONG_BREAK
from engines.model.line import Timetable
from engines.model.regularity import CLOCK_FACE
from engines.model.times import minute_of
from engines.planning.candidates import LineCandidates
from engines.planning.cycles.periods import PeriodOptions, Periods, stretches_of
from engines.planning.cycles.prices import CyclePrices
from engines.planning.cycles.redrawing import mended, respaced
from engines.planning.cycles.route import RoutePlan, gaps_beside
from engines.timetable.real_trips import trips_at

HEADWAYS = 60 * np.r_[5:21, 22, 24, 25, 27, 30, 35, 40, 45, 60]
KEEP = len(HEADWAYS)  # the option that leaves a period as it is
MOSTLY, SOME = 0.6, 0.25  # of a period's trips: that may be replaced, and that may be replaced in no other way
SCALE_RANGE = (0.45, 2.1)
# Steps of friction for each change of headway, which riders have to learn: to follow demand, and for plain plans.
NEW_HEADWAY = (5, 30)
RECOVERY_QUANTILE = 0.7  # a cycle allows for this much of its trips' overruns, if that is more than their layovers
SQUEEZE = 0.1  # of a bus: a cycle that needs so little more than a whole number may yet fit
NEAR_MISSES = (300, 120)  # seconds by which a bus may miss a trip and yet be given it, in each fitting


def regular_options(periods: Periods, new_headway: float, frequent_too: bool = False) -> PeriodOptions:
    """Each of `HEADWAYS`, and `KEEP`, in periods in which riders use the timetable or the clock face is asked."""
    plan, route = periods.plan, periods.plan.route
    trips, loose = len(plan.source), ~np.concatenate(route.anchored)
    loose, on_clock, bounds = np.pad(loose, (0, trips - len(loose))), np.zeros(trips), np.zeros((3, trips))
    for line, start in zip(route.lines, plan.starts, strict=False):
        rules, minute, clock = line.problem.rules, minute_of(line.problem.line.departure), line.profile.clock
        order, own = np.argsort(clock), slice(start, start + len(clock))
        gap = np.diff(clock[order], prepend=np.nan)[np.argsort(order)]
        # Where patterns take turns, a branch's gaps are a multiple of the trunk's.
        branch = np.fmax.reduce(gaps_beside(line.problem, line.problem.today)[0], axis=1) / gap.clip(min=60)
        turns = np.nan_to_num(branch, nan=1, posinf=1).round().clip(1, 4)
        on_clock[own], bounds[:, own] = (
            rules.clock_face[minute],
            (gap, rules.max_headway[minute] / turns, rules.min_headway[minute]),
        )
    gap, longest, shortest = periods.mean(bounds, loose & (bounds[0] <= LONG_BREAK))
    cycle = periods.mean(_needed(plan)) / periods.mean(plan.busy_until - plan.tasks.departure).clip(min=1)
    wanted = (periods.mean(loose) >= MOSTLY) & ((periods.mean(loose & ~plan.free) >= SOME) | frequent_too)
    scale = (gap[:, None] / HEADWAYS).clip(*SCALE_RANGE)
    buses = np.ceil(scale * (cycle.clip(max=1) * periods.buses)[:, None] - SQUEEZE).clip(min=1)
    possible = (scale > SCALE_RANGE[0]) & (scale < SCALE_RANGE[1]) & wanted[:, None]
    possible &= (longest[:, None] + 1 >= HEADWAYS) & (shortest[:, None] - 1 <= HEADWAYS)
    by_rule = periods.mean(on_clock) > 0
    possible &= np.isin(HEADWAYS, CLOCK_FACE) | ~by_rule[:, None]
    keep = ~possible.any(axis=1) | ~by_rule
    added = buses - periods.buses[:, None]
    return PeriodOptions(
        np.c_[added, 0 * gap], np.c_[scale, 1 + 0 * gap], np.c_[possible, keep], new_headway * (1 - np.eye(KEEP + 1))
    )


def on_regular_headways(periods: Periods, choice: np.ndarray, prices: CyclePrices, vehicle: int) -> Iterator[RoutePlan]:
    """Today's plan with a choice of `regular_options`; and again, each time that its lines are fitted to each other."""
    route, edges = periods.plan.route, periods.edges
    choice = _to_the_ends_of_the_rule(periods, choice)
    windows = [span for drawn, span in stretches_of(choice != KEEP) if drawn]
    times, spans = [list[float]() for _ in route.lines], [list[tuple[float, float]]() for _ in route.lines]
    for span in windows:
        start, end, headway = edges[span.start], edges[span.stop], HEADWAYS[choice[span.start]]
        grid = _grid(route.lines[0], periods, choice, span)
        for n, lag in enumerate(_lags(periods.plan, start, end)):
            # A window that opens the day has to reach back to each line's own first bus.
            lead = grid[0] - headway * np.arange(lag // headway + 1, 0, -1)
            times[n] += (np.r_[lead, grid] + lag).tolist()
            spans[n].append((start + (0 if _opens(route.lines[n], start, lag) else lag), end + lag))
    if windows:
        timetables = tuple(_line_on(*each) for each in zip(route.lines, route.anchored, times, spans, strict=True))
        plan = mended(RoutePlan(route, timetables, tuple((int(a), int(b)) for own in spans for a, b in own)))
        yield plan
        for near_miss in NEAR_MISSES:
            yield (plan := mended(respaced(plan, plan.chained_as_if_quicker(near_miss), prices, vehicle)))


def _to_the_ends_of_the_rule(periods: Periods, choice: np.ndarray) -> np.ndarray:
    """Under a rule for the clock face, a period too thin to have options takes the nearest one's headway."""
    drawn = np.flatnonzero(choice != KEEP)
    if not len(drawn):
        return choice
    ruled = np.any(
        [line.problem.rules.clock_face[minute_of(periods.edges[:-1])] for line in periods.plan.route.lines], axis=0
    )
    nearest = drawn[np.abs(np.arange(len(choice))[:, None] - drawn).argmin(axis=1)]
    return np.where(ruled, choice[nearest], choice)


def _needed(plan: RoutePlan) -> np.ndarray:
    """The seconds from each trip's departure until its bus can safely leave again."""
    tasks = plan.tasks
    overrun = np.quantile(tasks.overruns, RECOVERY_QUANTILE, axis=1) if tasks.overruns.size else 0
    return np.maximum(tasks.ready, tasks.arrival + overrun) - tasks.departure


def _opens(line: LineCandidates, start: float, lag: float) -> bool:
    return bool(np.nanmin(line.profile.clock) >= start - abs(lag))


def _grid(line: LineCandidates, periods: Periods, choice: np.ndarray, span: slice) -> np.ndarray:
    """The first line's times through a window, going on from its last bus before it, or else from its first."""
    clock = np.sort(line.profile.clock[np.isfinite(line.profile.clock)])
    start, end = periods.edges[span.start], periods.edges[span.stop]
    last = max(np.searchsorted(clock, start) - 1, 0)
    grid = [clock[last + (start - clock[last] > LONG_BREAK and last + 1 < len(clock))] // 60 * 60]
    while grid[-1] < end + LONG_BREAK:
        period = np.clip((grid[-1] - periods.edges[0]) // periods.seconds, span.start, span.stop - 1)
        grid.append(grid[-1] + HEADWAYS[choice[int(period)]])
    return np.array(grid)


def _lags(plan: RoutePlan, start: float, end: float) -> list[float]:
    """By line, how long after the first line's bus its own leaves: of two lines, when that bus is ready."""
    lines, clock = plan.route.lines, plan.route.lines[0].profile.clock
    first = np.flatnonzero((clock >= start) & (clock < end))
    if not len(first):
        return [0.0] * len(lines)
    needed = _needed(plan)[first]
    if len(lines) == 2:
        return [0.0, np.ceil(np.median(needed) / 60) * 60]
    clocks = (np.sort(np.nan_to_num(line.profile.clock, nan=-np.inf)) for line in lines[1:])
    taken = (own[np.searchsorted(own, clock[first] + needed).clip(max=len(own) - 1)] for own in clocks)
    return [0.0, *(max(np.median(own - clock[first]) // 60 * 60, 0) for own in taken)]


def _line_on(
    line: LineCandidates, anchored: np.ndarray, times: list[float], spans: list[tuple[float, float]]
) -> Timetable:
    """Today's trips, with those in the `spans` that may go replaced by trips at the `times`."""
    problem, clock, drawn = line.problem, line.profile.clock, np.unique(times)

    def within(values: np.ndarray) -> np.ndarray:
        return np.any([(values >= start) & (values < end) for start, end in spans], axis=0)

    kept = anchored | ~within(clock)
    if kept.all():
        return problem.today
    headway = np.diff(drawn, append=2 * drawn[-1] - drawn[-2])
    stays = np.r_[-np.inf, np.sort(clock[kept & np.isfinite(clock)]), np.inf]
    at = np.searchsorted(stays, drawn, "right")
    replaces = np.isin(at, np.searchsorted(stays, clock[~kept], "right"))
    nearest, policy = np.minimum(drawn - stays[at - 1], stays[at] - drawn), problem.rules.headway_to_draw(drawn)
    # A bus just beside one that stays is left out, unless the gap would then be too long.
    wanted = within(drawn) & replaces & (nearest > 0) & ((nearest >= headway / 2) | (nearest + headway > policy))
    new = trips_at(
        problem, line.profile, drawn[wanted], np.zeros(wanted.sum(), int), 1.0 * ~kept, even_at_terminals=True
    )
    return new.plus(problem.today.only(kept))


REGULAR_OPTIONS = [partial(regular_options, new_headway=steps) for steps in NEW_HEADWAY]
ALL_DAY_OPTIONS = [partial(regular_options, new_headway=steps, frequent_too=True) for steps in (1, *NEW_HEADWAY)]
