"""The paper's timetables for a real line: drawn on its cumulative load curve, then made into trips."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from engines.demand.curve import LoadCurve
from engines.demand.profile import LoadProfile
from engines.model.line import Timetable
from engines.model.times import minute_of
from engines.timetable.combined import Departures, Sizes, all_combinations, pareto_frontier
from engines.timetable.principles import Period, even_headways, even_loads, to_the_minute
from engines.timetable.problem import LineProblem
from engines.timetable.real_trips import real_trips, stretches

Heuristic = Literal["even_headway", "even_load", "combined"]


def heuristic_timetables(
    problem: LineProblem, profile: LoadProfile, method: Heuristic, *, frontier_only: bool = True
) -> dict[str, Timetable]:
    """By label. Each vehicle size in turn sets the frequency; `combined` gives up to 21 timetables for each."""
    desired = problem.rules.desired_load
    usable = np.flatnonzero(problem.allowed.any(axis=0))
    curves = [profile.curve.between(start / 60, end / 60) for start, end in stretches(problem, profile)]

    def sizes(minute: float) -> list[float]:
        return desired[min(max(int(minute), 0), len(desired) - 1), usable].tolist()

    timetables = {}
    for base in usable.tolist() if curves else ():
        parts = [_drawn(curve, list(_periods(problem, profile, curve, base)), sizes, method) for curve in curves]
        drawn = [_joined(pieces) for pieces in zip(*parts, strict=True)]
        for each in pareto_frontier(drawn) if frontier_only else drawn:
            clock = each.minutes * 60
            vehicle = usable[np.abs(desired[minute_of(clock)][:, usable] - each.sizes[:, None]).argmin(axis=1)]
            label = f"{each.label}; frequency for {problem.vehicles[base].name}"
            timetables[label] = real_trips(problem, profile, clock, vehicle)
    return timetables


def _periods(problem: LineProblem, profile: LoadProfile, curve: LoadCurve, vehicle: int) -> Iterator[Period]:
    starts = profile.periods / 60
    for end in [*starts[(starts > curve.start) & (starts < curve.end)], curve.end]:
        minute = minute_of(np.array(end * 60 - 1))
        yield Period(end, problem.rules.desired_load[minute, vehicle], problem.rules.max_headway[minute] / 60)


def _drawn(curve: LoadCurve, periods: list[Period], sizes: Sizes, method: Heuristic) -> list[Departures]:
    """Departures strictly inside the curve's span: the trips at its two ends stay."""
    if method == "combined":
        drawn = all_combinations(curve, periods, sizes)
    else:
        minutes = to_the_minute((even_headways if method == "even_headway" else even_loads)(curve, periods))
        period = np.searchsorted([period.end for period in periods[:-1]], minutes)
        loads = np.array([period.desired_load for period in periods])[period]
        drawn = [Departures(method.replace("_", " ") + "s", minutes, loads, curve.loads(minutes))]
    inside = [(each.minutes > curve.start) & (each.minutes < curve.end) for each in drawn]
    return [Departures(t.label, t.minutes[n], t.sizes[n], t.loads[n]) for t, n in zip(drawn, inside, strict=True)]


def _joined(parts: tuple[Departures, ...]) -> Departures:
    columns = (np.concatenate([getattr(part, name) for part in parts]) for name in ("minutes", "sizes", "loads"))
    return Departures(parts[0].label, *columns)
