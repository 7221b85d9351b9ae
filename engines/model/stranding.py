"""Checks, from two timetables alone, that the new one gives every rider the headway that they are owed."""

import numpy as np
import pandas as pd

from engines.model.headways import BREAK_EDGE, Service, next_bus_due, out_of_service
from engines.model.line_rules import LineRules
from engines.model.times import clock


def stranded_stop(today: pd.DataFrame, new: pd.DataFrame, rules: LineRules) -> tuple[int, str] | None:
    """The first stop of a route at which riders are left waiting, and how; None if there is none.

    Each table has a row for each call on one day: `stop`, a number for each direction and stop, and `time`.
    """
    stops = int(np.r_[today.stop, new.stop].max()) + 1
    was, now = (Service.of(calls.stop.to_numpy(), calls.time.to_numpy(float), stops) for calls in (today, new))
    stop, start, end = now.gaps()
    due = next_bus_due(was, rules.policy_headway, start, stop)
    if (late := np.flatnonzero(end > due)).size:
        at = late[0]
        return int(stop[at]), _gap_in_words(start[at], end[at], today.time[today.stop == stop[at]])
    before, after = was.around(start, stop)
    if (
        invented := np.flatnonzero(out_of_service(was, start, stop, BREAK_EDGE) & (before > -np.inf) & (after < np.inf))
    ).size:
        at = invented[0]
        return int(stop[at]), f"is served in today's break from {clock(before[at])} to {clock(after[at])}"
    return None


def _gap_in_words(start: float, end: float, today: pd.Series) -> str:
    if np.isinf(start) and np.isinf(end):
        return "is no longer served"
    if np.isinf(start):
        return f"has its first bus at {clock(end)}, and today at {clock(today.min())}"
    if np.isinf(end):
        return f"has its last bus at {clock(start)}, and today at {clock(today.max())}"
    return f"has no bus from {clock(start)} to {clock(end)}"
