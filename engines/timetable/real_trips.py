"""Turns departure times at a line's busiest segment into trips that strand nobody."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from engines.demand.profile import LoadProfile
from engines.model.line import Timetable
from engines.model.times import minute_of
from engines.timetable.coverage import left_waiting, may_leave
from engines.timetable.problem import LineProblem

STEADY_TRIPS = 3  # over about so many departures either way, the patterns' shares are taken to be the same


def held_trips(problem: LineProblem, profile: LoadProfile) -> np.ndarray:
    """Today's trips that stay: the fixed, those that miss the trunk, and those at either end of a long gap."""
    held = problem.fixed | np.isnan(profile.clock)
    order = np.argsort(profile.clock)[: np.isfinite(profile.clock).sum()]
    gaps = np.diff(profile.clock[order], prepend=-np.inf, append=np.inf)
    held[order] |= np.maximum(gaps[:-1], gaps[1:]) > problem.rules.max_headway[minute_of(profile.clock[order])]
    return held


def stretches(problem: LineProblem, profile: LoadProfile) -> list[tuple[float, float]]:
    """The times, on the line's clock, between which departures are free to change."""
    held = held_trips(problem, profile)
    ends, free = np.unique(profile.clock[held & np.isfinite(profile.clock)]), profile.clock[~held]
    return [(start, end) for start, end in pairwise(ends) if ((free > start) & (free < end)).any()]


def real_trips(
    problem: LineProblem, profile: LoadProfile, clock: np.ndarray, vehicle: np.ndarray, weight: np.ndarray | None = None
) -> Timetable:
    """Trips at these times on the line's clock, beside the held ones.

    Patterns take turns in today's proportions at that time of day, or in those of `weight` (one for each trip).
    """
    held = held_trips(problem, profile)
    drawn = trips_at(problem, profile, clock, vehicle, np.where(held, 0, 1.0 if weight is None else weight))
    is_held = held[drawn.source] & (drawn.departure == problem.line.departure[drawn.source])
    drawn = drawn.only(may_leave(problem, drawn.source, drawn.departure) & ~is_held)
    return mended_timetable(problem, drawn.plus(problem.today.only(held)))


def trips_at(
    problem: LineProblem,
    profile: LoadProfile,
    clock: np.ndarray,
    vehicle: np.ndarray,
    weight: np.ndarray,
    *,
    even_at_terminals: bool = False,
) -> Timetable:
    """Copies of today's trips at these times on the line's clock. Patterns take turns in proportion to `weight`.

    Running times change through the day, so a branch can keep its headway on the trunk or `even_at_terminals`.
    """
    line, source, departure = problem.line, np.zeros(len(clock), int), np.zeros(len(clock), "int64")
    pattern = _patterns_in_turn(problem, profile, clock, weight, even_at_terminals) if len(clock) else source
    for name in np.unique(pattern):
        own = pattern == name
        usual = np.median((profile.clock - line.departure)[line.pattern == name])
        model = line.nearest(name, clock[own] - usual)
        lead = usual // 60 * 60 if even_at_terminals else profile.clock[model] - line.departure[model]
        departure[own] = np.round((clock[own] - lead) / 60) * 60
        source[own] = line.nearest(name, departure[own])
    return Timetable(source, departure, vehicle).only(departure >= 0)


def respaced(problem: LineProblem, profile: LoadProfile, frequency: np.ndarray) -> Timetable:
    """Even headways at `frequency` times today's, given for each of today's trips."""
    order = np.argsort(profile.clock)[: np.isfinite(profile.clock).sum()]
    times = profile.clock[order]
    clock = []
    for start, end in stretches(problem, profile):
        inside = (times > start) & (times <= end)
        minutes = np.arange(start, end + 60, 60)
        buses = np.interp(minutes, [start, *times[inside]], [0, *frequency[order][inside].cumsum()])
        # Smoothed, so that today's uneven headways are not copied.
        buses = np.append(0, gaussian_filter1d(np.diff(buses), 15).cumsum())
        clock += np.interp(np.linspace(0, buses[-1], max(round(buses[-1]), 1) + 1)[1:-1], buses, minutes).tolist()
    return real_trips(problem, profile, np.array(clock), np.zeros(len(clock), int), frequency)


def _patterns_in_turn(
    problem: LineProblem, profile: LoadProfile, clock: np.ndarray, weight: np.ndarray, steady: bool
) -> np.ndarray:
    """Each departure goes to the pattern that has fallen furthest behind its share. `steady` keeps a strict order."""
    order = np.flatnonzero(weight)[np.argsort(profile.clock[weight > 0])]
    names, column = np.unique(problem.line.pattern[order], return_inverse=True)
    so_far = np.pad((np.eye(len(names))[column] * weight[order, None]).cumsum(axis=0), ((1, 0), (0, 0)))
    times = profile.clock[order]
    edges = np.concatenate([times[:1] - 3600, (times[1:] + times[:-1]) / 2, times[-1:] + 3600])
    around = np.concatenate([clock[:1] - 60, (clock[1:] + clock[:-1]) / 2, clock[-1:] + 60])
    shares = np.diff([np.interp(around, edges, counts) for counts in so_far.T], axis=1).T
    owed, turns = np.zeros(len(names)), []
    if steady:  # to the nearest twelfth, so that halves, thirds and quarters are exact
        shares = gaussian_filter1d(shares / shares.sum(axis=1, keepdims=True).clip(min=1e-9), STEADY_TRIPS, axis=0)
        shares = np.round(12 * shares)
    for share in shares / shares.sum(axis=1, keepdims=True).clip(min=1e-9):
        owed += share
        turns.append(int(np.where(share > 0, owed, owed - 0.5).argmax()))
        owed[turns[-1]] -= 1
    return names[turns]


def mended_timetable(problem: LineProblem, timetable: Timetable) -> Timetable:
    """Drop copies that overtake, and bring today's trips back wherever riders would be left waiting."""
    line = problem.line
    while True:
        timetable = _in_order(problem, timetable)
        missing = left_waiting(problem, timetable)
        if not len(missing):
            return timetable
        # A trip that comes back takes the place of the nearest copy of itself.
        offset = np.abs(timetable.departure - line.departure[timetable.source])
        copies = np.flatnonzero(np.isin(timetable.source, missing))
        copies = copies[np.argsort(offset[copies], kind="stable")]
        replaced = copies[np.unique(timetable.source[copies], return_index=True)[1]]
        timetable = timetable.only(np.delete(np.arange(len(timetable)), replaced)).plus(problem.today.only(missing))


def _in_order(problem: LineProblem, timetable: Timetable) -> Timetable:
    line = problem.line
    while True:
        timetable = timetable.only(np.lexsort((timetable.departure, line.pattern[timetable.source])))
        is_copy = timetable.departure != line.departure[timetable.source]
        clash = (np.diff(line.passing(timetable), axis=0) <= 0).any(axis=1) & (
            np.diff(line.pattern[timetable.source]) == 0
        )
        is_copy[1:] |= (np.diff(timetable.source) == 0) & ~is_copy[:-1]  # the same trip drawn twice
        drop = np.append(False, clash & is_copy[1:]) | np.append(clash & ~is_copy[1:] & is_copy[:-1], False)
        if not drop.any():
            return timetable.only(np.lexsort((timetable.source, timetable.departure)))
        timetable = timetable.only(~drop)
