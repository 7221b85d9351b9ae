"""Puts one price on a timetable: its buses, its riders' waiting and crowding, and its empty seats."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from engines.model.headways import LONG_BREAK
from engines.model.line import Timetable
from engines.model.regularity import CLOCK_FACE
from engines.model.times import minute_of
from engines.timetable.problem import LineProblem
from engines.timetable.replay import Replay, replay

# In standard money, for breaking a scheduler's rule: done only where pinned trips or the first and last bus force it.
BREACH = 1e6


@dataclass(frozen=True, eq=False)
class BusValues:
    """What a bus is worth to the blocks, by place and time. A trip pays for the worth that it uses up.

    worth[terminal, n] is that of a bus that costs `cost_per_day`, at `times[n]`. It falls as the day's work goes by.
    """

    times: np.ndarray
    worth: np.ndarray
    cost_per_day: float

    def at(self, terminal: np.ndarray, time: np.ndarray) -> np.ndarray:
        place = np.interp(time, self.times, np.arange(len(self.times))).clip(max=len(self.times) - 1.000001)
        n = place.astype(int)
        return self.worth[terminal, n] + (place - n) * (self.worth[terminal, n + 1] - self.worth[terminal, n])


@dataclass(frozen=True)
class Prices:
    """Weights on money, on a minute waited, on a rider above the desired load, and on a rider of misfit.

    `seats` is a credit for each unit of desired load: with it, a sum stands in for the ratio of load discrepancy.
    """

    cost: float = 1.0
    wait: float = 0.0
    crowding: float = 0.0
    misfit: float = 0.0
    seats: float = 0.0
    buses: BusValues | None = None


def trip_costs(problem: LineProblem, source: np.ndarray, departure: np.ndarray, buses: BusValues | None) -> np.ndarray:
    """[departure, vehicle]: the cost of the trip and its layover and, with `buses`, of taking a bus from other work."""
    line = problem.line
    driving = problem.rates.trip(line.running[source, None], line.km[source, None])
    driving = driving + problem.rates.standing(line.layover[source, None])
    if buses is None:
        return driving
    ready = departure + line.running[source] + line.layover[source]
    ends = line.origin[source], line.destination[source]
    used = buses.at(ends[0], departure) - buses.at(ends[1], ready)
    # A dearer bus costs more for the time that it is held, but no more for where it is left.
    held = sum(buses.at(end, departure) - buses.at(end, ready) for end in ends) / 2
    return driving + used[:, None] + np.outer(held, problem.rates.bus() / max(buses.cost_per_day, 1e-9) - 1)


def risk_margin(problem: LineProblem) -> float:
    """How many standard deviations a load must stay below the desired one."""
    return float(np.clip(ndtri(1 - problem.rules.crowding_risk), -1e6, 1e6))


def rider_costs(problem: LineProblem, played: Replay, prices: Prices) -> np.ndarray:
    """[departure, vehicle]: what the fit of the vehicle to the load costs."""
    too_full = (played.load + risk_margin(problem) * (played.deviation + 1e-3))[:, None] > played.desired
    too_full |= played.load[:, None] > problem.rules.max_load_factor * played.desired
    fit = prices.crowding * played.crowded + prices.misfit * played.misfit - prices.seats * played.desired
    return fit + BREACH * too_full * (1 + played.load[:, None] / played.desired)


def priced(
    problem: LineProblem, timetable: Timetable, prices: Prices, *, resize: bool = True
) -> tuple[Timetable, float]:
    """The timetable, with `resize` on the vehicles that cost least, and its price."""
    played = replay(problem, timetable)
    costs = prices.cost * trip_costs(problem, timetable.source, timetable.departure, prices.buses)
    costs = costs + rider_costs(problem, played, prices)
    if resize:
        timetable = replace(
            timetable, vehicle=np.where(problem.may_run[timetable.source], costs, np.inf).argmin(axis=1)
        )
    own = costs[np.arange(len(timetable)), timetable.vehicle].sum()
    return timetable, float(own + prices.wait * played.waited.sum() + BREACH * headway_breaches(problem, timetable))


def anchors(problem: LineProblem, pattern: int) -> np.ndarray:
    """Today's departures of a pattern that cannot move, and so cannot be asked to keep to the clock face."""
    own = problem.line.pattern == pattern
    departure = problem.line.departure[own]
    gaps = np.diff(departure, prepend=-np.inf, append=np.inf)
    at_long_gap = np.maximum(gaps[:-1], gaps[1:]) > problem.rules.max_headway[minute_of(departure)]
    return departure[at_long_gap | problem.fixed[own]]


def first_point(problem: LineProblem, pattern: int) -> int:
    offsets = problem.line.offsets[np.argmax(problem.line.pattern == pattern)]
    return int(np.nanargmin(np.where(problem.line.is_segment, offsets, np.nan)))


def headway_breaches(problem: LineProblem, timetable: Timetable) -> int:
    return headways_too_short(problem, timetable) + off_the_clock_face(problem, timetable, same_minutes=True)


def headways_too_short(problem: LineProblem, timetable: Timetable) -> int:
    """Where a pattern starts."""
    line, rules, breaches = problem.line, problem.rules, 0
    if rules.min_headway.any():
        for point in {first_point(problem, pattern) for pattern in line.patterns}:
            passes = np.sort(timetable.departure + line.offsets[timetable.source, point])
            breaches += int((np.diff(passes) < rules.min_headway[minute_of(passes[1:])]).sum())
    return breaches


def off_the_clock_face(problem: LineProblem, timetable: Timetable, *, same_minutes: bool) -> int:
    """Headways that do not repeat each hour, where they must. With `same_minutes`, each has fixed minutes all day."""
    line, rules, breaches = problem.line, problem.rules, 0
    for pattern in line.patterns if rules.clock_face.any() else ():
        departure = np.sort(timetable.departure[line.pattern[timetable.source] == pattern])
        held = anchors(problem, pattern)
        bound, headway = rules.clock_face[minute_of(departure)] & ~np.isin(departure, held), np.diff(departure)
        on_face = np.isin(headway, CLOCK_FACE)
        if same_minutes:
            on_face &= (departure[1:] - held[0] // 60 * 60) % headway.clip(min=1) == 0
        breaches += int((bound[:-1] & bound[1:] & (headway <= LONG_BREAK) & ~on_face).sum())
    return breaches
