"""Nobody is stranded: what a new timetable owes to the riders of today's.

At every point, a gap longer than the policy headway must lie within a gap that there is today. That also keeps the
first bus and the last. Nothing runs outside today's hours, or in a long break.
"""

import numpy as np

from engines.line import FAR, LONG_BREAK, Line, Timetable
from engines.timetable.problem import LineProblem, minute_of

NEAR = 900  # a pattern may run this long before its first trip of a stretch, and after its last


def deadlines(problem: LineProblem, times: np.ndarray, points: np.ndarray) -> np.ndarray:
    """After a bus at `times[:, n]` at `points[n]`, by when the next must come; infinity if none has to."""
    todays_next = _around(problem.line, times, points)[1]
    policy = problem.rules.max_headway
    end = times + policy[minute_of(times)]
    return np.maximum(np.minimum(end, times + policy[minute_of(end)]), todays_next)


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
    before, after = _around(line, times, np.arange(times.shape[1]))
    in_service = (np.isnan(times) | (before == times) | (after <= before + LONG_BREAK)).all(axis=1)
    # Running times are known only around the times at which the pattern runs.
    known = np.abs(departure - line.departure[source]) <= NEAR
    for pattern in np.unique(line.pattern[source]):
        own = np.concatenate([[-np.inf], line.departure[line.pattern == pattern], [np.inf]])
        gap = np.diff(own)[np.searchsorted(own, departure) - 1]
        known |= (line.pattern[source] == pattern) & (gap <= LONG_BREAK)
    return (departure == line.departure[source]) | (in_service & known & problem.demand.counted[source])


def _around(line: Line, times: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Today's last bus at or before each time, and its first after it; infinite where there is none."""
    todays, keys = line.todays_timeline
    wanted = np.fmin(times, FAR - 1).clip(min=-FAR) + 4 * FAR * points
    after = np.searchsorted(keys, wanted.T, "right").T
    return todays[after - 1], todays[after]
