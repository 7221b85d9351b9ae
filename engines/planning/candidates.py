"""The timetables that have been drawn for one line, among which the network's goal chooses."""

from dataclasses import dataclass, replace

import numpy as np

from engines.demand.profile import LoadProfile, load_profile
from engines.model.line import Timetable
from engines.model.vehicles import large_enough
from engines.planning.goal import FULLNESS_WEIGHTS, ROUNDING, WAIT_RESPONSE, Goal
from engines.timetable.coverage import left_waiting
from engines.timetable.exact import ExactTimetables
from engines.timetable.frontier import frontier
from engines.timetable.heuristic import heuristic_timetables
from engines.timetable.prices import BREACH, Prices, headway_breaches, rider_costs, trip_costs
from engines.timetable.problem import LineProblem
from engines.timetable.real_trips import respaced
from engines.timetable.replay import Figures, Replay, figures_of, replay

TODAY = "today"
SHIFT_ROOM = 1.015  # a factor on a line's wait, left for fitting it to the blocks
DRAWS = 3  # in one round, to bring a line within its own limits; the next round goes on from there
# A line's own price rises by how far it is over its limit, times a margin that takes it across, and at most by a cap.
WAIT_MARGIN, WAIT_CAP, CROWDING_MARGIN, CROWDING_CAP = 1.01, 2, 1.2, 3
CROWDING_TO_MISFIT = 0.1  # where only misfit has a price, that of crowding starts from this share of it
DEAREST_CROWDING = 30  # times the network's price: fixed trips can put a line's limit out of reach at any price
FRONTIER_POINTS = 5  # that the report shows
FRONTIER_REACH = 4  # times the chosen price of waiting, either way


@dataclass(frozen=True, eq=False)
class Candidate:
    """A timetable, with its riders `played` on it, and how many of the scheduler's headway rules it `breaches`.

    `sized`: the method chose the vehicles, so the blocks may give a trip a larger one only.
    """

    name: str
    timetable: Timetable
    played: Replay
    figures: Figures
    breaches: int
    sized: bool = False

    @classmethod
    def of(cls, name: str, problem: LineProblem, timetable: Timetable, goal: Goal, sized: bool = False) -> "Candidate":
        played = replay(problem, timetable)
        figures = figures_of(played, timetable.vehicle, goal.period_minutes)
        return cls(name, timetable, played, figures, headway_breaches(problem, timetable), sized)


@dataclass(frozen=True)
class LineAllowance:
    """How far a plan may go at the expense of one line's riders.

    `to_match` is what the line brings to the network's yardstick: today's figures, less the crowding by which it has
    `outgrown` its timetable. A change must lower the line's price by the share `least_gain`.
    """

    most_wait: float
    most_crowded: float
    to_match: Figures
    least_gain: float
    outgrown: bool

    @classmethod
    def of(cls, problem: LineProblem, goal: Goal, today: Figures) -> "LineAllowance":
        limits = problem.limits
        wait = min(today.mean_wait_minutes * (1 + goal.line_wait_increase), limits.most_wait)
        most_wait = max(wait, today.mean_wait_minutes) * ROUNDING
        if today.crowded_share > limits.most_crowded:
            to_match = replace(today, crowded=limits.aim_crowded * today.load)
            return cls(most_wait, limits.aim_crowded, to_match, 0.0, True)
        most_crowded = min(today.crowded_share + goal.line_crowding_increase, limits.most_crowded) * ROUNDING
        return cls(most_wait, most_crowded, today, goal.least_gain, False)


@dataclass(frozen=True, eq=False)
class LineCandidates:
    """Today's timetable, and every other that was drawn. A line's own limits put floors under its own prices.

    `exact` is None where nothing is left to draw: with another method, or if every trip is fixed.
    """

    problem: LineProblem
    goal: Goal
    profile: LoadProfile
    allowance: LineAllowance
    exact: ExactTimetables | None
    today: Candidate
    last_drawn: Candidate
    others: tuple[Candidate, ...] = ()
    least_wait_price: float = 0.0
    least_crowding_price: float = 0.0

    @classmethod
    def of(cls, problem: LineProblem, goal: Goal) -> "LineCandidates":
        profile = load_profile(problem.line, problem.demand, goal.period_minutes)
        today = Candidate.of(TODAY, problem, problem.today, goal)
        exact = ExactTimetables(problem) if goal.draws_exactly and not problem.fixed.all() else None
        drawn = (
            {}
            if goal.method == "exact" or goal.method == "cycle"
            else heuristic_timetables(problem, profile, goal.method)
        )
        others = tuple(
            Candidate.of(name, problem, timetable, goal, sized=True)
            for name, timetable in drawn.items()
            if not problem.line.is_todays(timetable)
        )
        return cls(problem, goal, profile, LineAllowance.of(problem, goal, today.figures), exact, today, today, others)

    def own(self, prices: Prices) -> Prices:
        """The network's prices, raised to this line's floors."""
        wait, crowding = max(prices.wait, self.least_wait_price), max(prices.crowding, self.least_crowding_price)
        return replace(prices, wait=wait, crowding=crowding)

    def with_crowding_price(self, prices: Prices, price: float) -> "LineCandidates":
        return replace(self, least_crowding_price=min(price, DEAREST_CROWDING * max(prices.crowding, prices.misfit)))

    def redrawn(self, prices: Prices, frequency: np.ndarray) -> "LineCandidates":
        """With the best timetable at these prices added. `frequency`, a factor for each of today's trips, is a hint."""
        if self.exact is None:
            return self
        line, start = self, self.last_drawn.timetable
        if len(self.problem.line.patterns) > 1:
            # Patterns that take turns hold each other in place, so they are first spaced anew together.
            start = respaced(self.problem, self.profile, frequency)
        for _ in range(DRAWS):
            own = line.own(prices)
            start = self.exact.best(own, start, sweeps=2)[0]
            drawn = self._exact_candidate(start)
            wait = drawn.figures.mean_wait_minutes * SHIFT_ROOM / max(self.allowance.most_wait, 1e-9)
            crowded = drawn.figures.crowded_share / max(self.allowance.most_crowded, 1e-9)
            line = replace(
                line,
                last_drawn=drawn,
                others=line.others if drawn is self.today else (*line.others, drawn),
                least_wait_price=own.wait * min(wait * WAIT_MARGIN, WAIT_CAP) ** WAIT_RESPONSE,
            )
            if crowded > 1:
                price = max(own.crowding, own.misfit * CROWDING_TO_MISFIT)
                line = line.with_crowding_price(prices, price * min(crowded * CROWDING_MARGIN, CROWDING_CAP))
            if wait <= 1 and crowded <= 1:
                break
        return line

    def best_at(self, prices: Prices, start: Candidate) -> Timetable:
        """The method's best timetable at exactly these prices, whatever the line's limits."""
        if self.exact is not None:
            return self.exact.best(prices, start.timetable, sweeps=1)[0]
        every = self.today, *self.others
        best = min(every, key=lambda each: self.price(each, prices)[0] + prices.wait * each.played.waited.sum())
        return replace(best.timetable, vehicle=self.price(best, prices)[1])

    def may_shift(self, chosen: Candidate) -> bool:
        """The paper's timetables stay as drawn, and today's stays whole where a change has to earn its place."""
        return self.exact is not None and not (chosen is self.today and self.allowance.least_gain)

    def shifted(self, chosen: Candidate, minutes: np.ndarray) -> Candidate:
        """The timetable with its departures moved, unless that would break a rule or a limit."""
        timetable = replace(chosen.timetable, departure=chosen.timetable.departure + 60 * minutes)
        if not minutes.any() or len(left_waiting(self.problem, timetable)):
            return chosen
        moved = Candidate.of("exact, fitted to the blocks", self.problem, timetable, self.goal)
        holds = moved.breaches <= chosen.breaches and moved.figures.mean_wait_minutes <= self.allowance.most_wait
        return moved if holds else chosen

    def vehicle_costs(self, candidate: Candidate, prices: Prices) -> np.ndarray:
        """[departure, vehicle]: what riders add to the cost of each type; infinite where it may not run."""
        usable = self.problem.may_run[candidate.timetable.source]
        if candidate.sized:
            as_large = usable & large_enough(self.problem.vehicles)[candidate.timetable.vehicle]
            usable = np.where(as_large.any(axis=1, keepdims=True), as_large, usable)
        fuller = np.tensordot(FULLNESS_WEIGHTS[1:], candidate.played.fullness[1:], 1) * self.goal.protects_riders
        costs = np.where(usable, rider_costs(self.problem, candidate.played, prices) + prices.crowding * fuller, np.inf)
        # A type that would be too full is ruled out, unless it is the least full that there is.
        return np.where((costs > BREACH / 2) & (costs > costs.min(axis=1, keepdims=True)), np.inf, costs)

    def price(self, candidate: Candidate, prices: Prices) -> tuple[float, np.ndarray]:
        """The price of all but the waiting, on the vehicles that cost least; and those vehicles."""
        costs = trip_costs(self.problem, candidate.timetable.source, candidate.timetable.departure, prices.buses)
        costs = prices.cost * costs + self.vehicle_costs(candidate, self.own(prices))
        return costs.min(axis=1).sum() + BREACH * candidate.breaches, costs.argmin(axis=1)

    def within_allowance(self) -> list[Candidate]:
        """The candidates that can keep this line's riders within their limits, on large enough vehicles."""

        def keeps_limits(candidate: Candidate) -> bool:
            played, usable = candidate.played, self.problem.may_run[candidate.timetable.source]
            least_crowded = np.where(usable, played.crowded, np.inf).min(axis=1) @ played.counted
            wait = candidate.figures.mean_wait_minutes * (1 if candidate.sized else SHIFT_ROOM)
            crowding_holds = least_crowded <= self.allowance.most_crowded * candidate.figures.load
            return crowding_holds and wait <= self.allowance.most_wait

        others = list(filter(keeps_limits, self.others))
        return others if self.allowance.outgrown and others and not keeps_limits(self.today) else [self.today, *others]

    def frontier(self, chosen: Candidate, prices: Prices) -> list[Candidate]:
        """Timetables along the trade-off between waiting and all else, around these prices."""
        if self.exact is None:
            return list(self.others)
        prices = self.own(prices)

        def weighed(weights: np.ndarray) -> tuple[Candidate, np.ndarray]:
            wait = prices.wait * np.clip(weights[1] / weights[0], 1 / FRONTIER_REACH, FRONTIER_REACH)
            best = self._exact_candidate(self.best_at(replace(prices, wait=wait), chosen))
            return best, np.array([self.price(best, prices)[0], prices.wait * best.played.waited.sum()])

        return [candidate for candidate, _ in frontier(weighed, 2, FRONTIER_POINTS)]

    def _exact_candidate(self, timetable: Timetable) -> Candidate:
        is_todays = self.problem.line.is_todays(timetable)
        return self.today if is_todays else Candidate.of("exact", self.problem, timetable, self.goal)
