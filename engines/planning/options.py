"""The timetables that have been drawn up for one line, among which the network's goal chooses."""

from dataclasses import dataclass, replace

import numpy as np

from engines.demand.profile import load_profile
from engines.line import Timetable
from engines.planning.goal import ROUNDING, Goal
from engines.timetable.coverage import left_waiting
from engines.timetable.exact import ExactTimetables
from engines.timetable.frontier import frontier
from engines.timetable.heuristic import heuristic_timetables
from engines.timetable.prices import BREACH, Prices, headway_breaches, rider_costs, trip_costs
from engines.timetable.problem import LineProblem
from engines.timetable.real_trips import respaced
from engines.timetable.replay import Figures, Replay, figures_of, replay

# A wait falls about as the square root of its price, and less where the policy headway or full buses set the service.
WAIT_RESPONSE = 2.5
SHIFT_ROOM = 1.015  # in a line's wait, left for fitting it to the blocks
DEAREST_CROWDING = 30  # times the network's price
TODAY = "today"
FRONTIER_POINTS = 5  # that the report shows
FRONTIER_REACH = 4  # times the chosen price of waiting, either way


@dataclass(frozen=True, eq=False)
class Option:
    """`sized`: the method chose the vehicles, so the blocks may give a trip a larger one only."""

    name: str
    timetable: Timetable
    played: Replay
    figures: Figures
    breaches: int
    sized: bool = False


class LineOptions:
    """Today's timetable first, then every other that was drawn. A line's own limits raise its own prices."""

    def __init__(self, problem: LineProblem, goal: Goal) -> None:
        self.problem, self.goal = problem, goal
        self.profile = load_profile(problem.line, problem.demand, goal.period_minutes)
        self.options: list[Option] = []
        self.today = self.chosen = self._add(TODAY, problem.today)
        was, limits = self.today.figures, problem.limits
        wait = min(was.mean_wait_minutes * (1 + goal.line_wait_increase), limits.most_wait)
        self.most_wait = max(wait, was.mean_wait_minutes) * ROUNDING
        self.most_crowded = min(was.crowded_share + goal.line_crowding_increase, limits.most_crowded) * ROUNDING
        self.outgrown = was.crowded_share > limits.most_crowded
        self.to_match = was
        if self.outgrown:
            self.most_crowded, self.to_match = limits.aim_crowded, replace(was, crowded=limits.aim_crowded * was.load)
        self.least_gain = 0.0 if self.outgrown else goal.least_gain
        self.least_wait_price = self.least_crowding_price = 0.0
        self.exact = ExactTimetables(problem) if goal.method == "exact" and not problem.fixed.all() else None
        self._drawn = self.today
        if goal.method != "exact":
            for name, timetable in heuristic_timetables(problem, self.profile, goal.method).items():
                self._add(name, timetable, sized=True)

    def own(self, prices: Prices) -> Prices:
        wait, crowding = max(prices.wait, self.least_wait_price), max(prices.crowding, self.least_crowding_price)
        return replace(prices, wait=wait, crowding=crowding)

    def charge_for_crowding(self, prices: Prices, price: float) -> None:
        """Capped, since fixed trips can put a limit out of reach at any price."""
        self.least_crowding_price = min(price, DEAREST_CROWDING * max(prices.crowding, prices.misfit))

    def draw(self, prices: Prices, frequency: np.ndarray | None) -> Option:
        """Add the best timetable at these prices. `frequency`, a factor for each of today's trips, is a hint."""
        if self.exact is None:
            return self.chosen
        start = self._drawn.timetable
        if frequency is not None and len(self.problem.line.patterns) > 1:
            # Patterns that take turns hold each other in place, so they are first spaced anew together.
            start = respaced(self.problem, self.profile, frequency)
        for _ in range(3):
            own = self.own(prices)
            start = self.exact.best(own, start, sweeps=2)[0]
            self._drawn = self._add("exact", start)
            wait = self._drawn.figures.mean_wait_minutes * SHIFT_ROOM / max(self.most_wait, 1e-9)
            self.least_wait_price = own.wait * min(wait * 1.01, 2) ** WAIT_RESPONSE
            crowded = self._drawn.figures.crowded_share / max(self.most_crowded, 1e-9)
            if crowded > 1:
                self.charge_for_crowding(prices, max(own.crowding, own.misfit / 10) * min(crowded * 1.2, 3))
            if wait <= 1 and crowded <= 1:
                break
        return self._drawn

    def best_at(self, prices: Prices, start: Option) -> Timetable:
        """The method's best timetable at exactly these prices, whatever the line's limits."""
        if self.exact is not None:
            return self.exact.best(prices, start.timetable, sweeps=1)[0]
        best = min(self.options, key=lambda o: self.price(o, prices)[0] + prices.wait * o.played.waited.sum())
        return replace(best.timetable, vehicle=self.price(best, prices)[1])

    def shifted(self, minutes: np.ndarray) -> Option:
        """The chosen timetable with its departures moved, unless that would break a rule or a limit."""
        chosen = self.chosen
        timetable = replace(chosen.timetable, departure=chosen.timetable.departure + 60 * minutes)
        if not minutes.any() or len(left_waiting(self.problem, timetable)):
            return chosen
        option = self._option("exact, fitted to the blocks", timetable)
        return (
            option
            if option.breaches <= chosen.breaches and option.figures.mean_wait_minutes <= self.most_wait
            else chosen
        )

    def vehicle_costs(self, option: Option, prices: Prices) -> np.ndarray:
        """[departure, vehicle]: what riders add to the cost of each type; infinite where it may not run."""
        usable = self.problem.may_run[option.timetable.source]
        if option.sized:
            large_enough = usable & (np.arange(usable.shape[1]) <= option.timetable.vehicle[:, None])
            usable = np.where(large_enough.any(axis=1, keepdims=True), large_enough, usable)
        costs = np.where(usable, rider_costs(self.problem, option.played, prices), np.inf)
        # A type that would be too full is ruled out, unless it is the least full that there is.
        return np.where((costs > BREACH / 2) & (costs > costs.min(axis=1, keepdims=True)), np.inf, costs)

    def price(self, option: Option, prices: Prices) -> tuple[float, np.ndarray]:
        """All but the waiting, on the vehicles that cost least; and those vehicles."""
        costs = trip_costs(self.problem, option.timetable.source, option.timetable.departure, prices.buses)
        costs = prices.cost * costs + self.vehicle_costs(option, self.own(prices))
        return costs.min(axis=1).sum() + BREACH * option.breaches, costs.argmin(axis=1)

    def fair(self) -> list[Option]:
        """The options that can keep this line's riders within their limits, on large enough vehicles."""

        def keeps_limits(option: Option) -> bool:
            played, usable = option.played, self.problem.may_run[option.timetable.source]
            least_crowded = np.where(usable, played.crowded, np.inf).min(axis=1) @ played.counted
            crowding_holds = least_crowded <= self.most_crowded * option.figures.load
            return (
                crowding_holds
                and option.figures.mean_wait_minutes * (1 if option.sized else SHIFT_ROOM) <= self.most_wait
            )

        others = list(filter(keeps_limits, self.options[1:]))
        return others if self.outgrown and others and not keeps_limits(self.today) else [self.today, *others]

    @property
    def may_shift(self) -> bool:
        """The paper's timetables stay as drawn, and today's stays whole where a change has to earn its place."""
        return self.exact is not None and not (self.chosen is self.today and self.least_gain)

    def frontier(self, prices: Prices) -> list[Option]:
        """The trade-off between waiting and all else, at these other prices."""
        prices, others = self.own(prices), self.options[1:]
        if self.exact is not None:

            def weighed(weights: np.ndarray) -> tuple[Option, np.ndarray]:
                wait = prices.wait * np.clip(weights[1] / weights[0], 1 / FRONTIER_REACH, FRONTIER_REACH)
                option = self._add("exact", self.best_at(replace(prices, wait=wait), self.chosen))
                return option, np.array([self.price(option, prices)[0], prices.wait * option.played.waited.sum()])

            others = [option for option, _ in frontier(weighed, 2, FRONTIER_POINTS)]
        return others

    def _add(self, name: str, timetable: Timetable, *, sized: bool = False) -> Option:
        if self.options and self.problem.line.is_todays(timetable):
            return self.today
        self.options.append(self._option(name, timetable, sized))
        return self.options[-1]

    def _option(self, name: str, timetable: Timetable, sized: bool = False) -> Option:
        played = replay(self.problem, timetable)
        figures = figures_of(played, timetable.vehicle, self.goal.period_minutes)
        return Option(name, timetable, played, figures, headway_breaches(self.problem, timetable), sized)
