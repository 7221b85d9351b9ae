"""Keeps a line's new departures to the headways that its riders are owed (see `engines.model.headways`)."""

import numpy as np

from engines.model.headways import LONG_BREAK, next_bus_due, out_of_service
from engines.model.line import Timetable
from engines.timetable.problem import LineProblem

NEAR = 900  # a pattern may run this long before its first trip of a stretch, and after its last


def deadlines(problem: LineProblem, times: np.ndarray, points: np.ndarray) -> np.ndarray:
    """After a bus at `times[:, n]` at `points[n]`, by when the next must come; infinity if none has to."""
    return next_bus_due(problem.line.todays_service, problem.rules.headway_to_draw, times, points)


def left_waiting(problem: LineProblem, timetable: Timetable) -> np.ndarray:
    """Today's trips whose riders the timetable strands: for each gap that is too long, the last that would mend it."""
    line = problem.line
    points = np.arange(line.offsets.shape[1])
    passes = np.sort(np.nan_to_num(line.passing(timetable), nan=np.inf, posinf=np.inf), axis=0)
    passes = np.pad(passes, ((1, 1), (0, 0)), constant_values=((-np.inf, np.inf), (0, 0)))
    due = deadlines(problem, passes[:-1], points)
    row, point = np.nonzero(passes[1:] > due)
    todays = line.passing(problem.today)[:, point]
    return np.unique(np.where(todays <= due[row, point], todays, -np.inf).argmax(axis=0))


def may_leave(problem: LineProblem, source: np.ndarray, departure: np.ndarray) -> np.ndarray:
    """Whether copies of these trips may leave at these times. Today's own departures always may."""
    line = problem.line
    times = departure[:, None] + line.offsets[source]
    in_service = ~out_of_service(line.todays_service, times, np.arange(times.shape[1])).any(axis=1)
    # Running times are known only around the times at which the pattern runs.
    known = np.abs(departure - line.departure[source]) <= NEAR
    for pattern in np.unique(line.pattern[source]):
        own = np.concatenate([[-np.inf], line.departure[line.pattern == pattern], [np.inf]])
        gap = np.diff(own)[np.searchsorted(own, departure) - 1]
        known |= (line.pattern[source] == pattern) & (gap <= LONG_BREAK)
    return (departure == line.departure[source]) | (in_service & known & problem.demand.counted[source])
