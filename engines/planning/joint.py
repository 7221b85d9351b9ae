"""Chooses one day's timetables together with its blocks: price, choose, block, and again while it pays."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingProblem, NoFeasiblePlan
from engines.blocking.solve import quick
from engines.line import Timetable
from engines.planning.bus_values import bus_values
from engines.planning.fleet import fit_fleet, least_price
from engines.planning.goal import MOST_HEADWAY_DEVIATION, Goal
from engines.planning.options import WAIT_RESPONSE, LineOptions, Option
from engines.timetable.prices import Prices
from engines.timetable.problem import LineProblem
from engines.timetable.replay import Figures, figures_of

PRICING_ROUNDS = 3  # before the first blocks are built
BLOCKING_ROUNDS = 5  # at most
WORTH_REPEATING = 0.002
MISFIT_PRICE = 20  # times a trip's cost for each seat, so that for `even_load` money only breaks ties


@dataclass(frozen=True, eq=False)
class Day:
    """One day type. `lines` may change; the riders of lines that another day type settled count toward the goal too.

    `blocking(timetables)` lists the trips of those timetables first, in order, and then the day's other trips.
    """

    lines: Sequence[LineProblem]
    blocking: Callable[[Sequence[Timetable]], BlockingProblem]
    terminals: pd.Index
    cost_today: float
    settled_before: Figures
    settled_after: Figures


@dataclass(frozen=True, eq=False)
class Choice:
    """A timetable for each line, with the least vehicle each trip needs, and blocks on which the goal holds.

    `block` is for the trips of `Day.blocking`; it is None where today's timetable and blocks stay, and `missed` then
    says how the last plan that was tried fell short.
    """

    timetables: list[Timetable]
    block: np.ndarray | None
    lines: list[LineOptions]
    prices: Prices
    missed: str
    blocking_seconds: float


def choose(day: Day, goal: Goal, progress: Callable[[str], None] = lambda _: None) -> Choice:
    with ThreadPoolExecutor(2) as threads:
        search = _Search(day, goal, threads)
        for _ in range(PRICING_ROUNDS - 1):
            search.redraw()
        best, least, missed, seconds = None, goal.measure(search.before, day.cost_today), "", 0.0
        for attempt in range(BLOCKING_ROUNDS):
            search.redraw()
            started = time.monotonic()
            try:
                choice, after, cost = search.block()
            except NoFeasiblePlan as error:
                missed = str(error)
                search.spare_buses()
                continue
            finally:
                seconds += time.monotonic() - started
            missed = goal.missed(search.before, after, day.cost_today, cost)
            progress(f"round {attempt + 1}: cost {cost / max(day.cost_today, 1e-9):.1%} of today's, mean wait "
                     f"{after.mean_wait_minutes:.2f} min, load discrepancy {after.load_discrepancy:.1%}")  # fmt: skip
            if not missed:
                measure = goal.measure(after, cost)
                settled = best is not None and measure > least * (1 - WORTH_REPEATING)
                if measure <= least or (best is None and goal.name == "even_load"):
                    best, least, chosen = choice, measure, [line.chosen for line in search.lines]
                if settled:
                    break
    if best is None:
        best = Choice([line.today for line in day.lines], None, search.lines, search.prices, missed, 0)
        chosen = [line.today for line in search.lines]
    for line, option in zip(search.lines, chosen, strict=True):
        line.chosen = option
    return replace(best, blocking_seconds=seconds)


class _Search:
    """The prices, and the mean wait aimed at, as they are corrected from round to round."""

    def __init__(self, day: Day, goal: Goal, threads: ThreadPoolExecutor) -> None:
        self.day, self.goal, self.threads = day, goal, threads
        self.lines = list(threads.map(lambda problem: LineOptions(problem, goal), day.lines))
        self.today = day.blocking([line.today for line in day.lines])
        self.before = sum((line.today.figures for line in self.lines), day.settled_before)
        # At the best frequency a line spends as much on buses as its riders do on waiting.
        per_seat = max(day.cost_today, 1) / max(self.before.desired, 1)
        self.prices = Prices(wait=max(day.cost_today, 1) / max(self.before.waited, 1), crowding=per_seat)
        self.wait = self.before.mean_wait_minutes
        if goal.name == "even_load":
            self.prices = Prices(wait=self.prices.wait, misfit=MISFIT_PRICE * per_seat)
        self._blocked = False

    def redraw(self) -> None:
        values, frequencies = bus_values(self.lines, self.today, self.day.terminals, self.prices)
        prices = self.prices = replace(self.prices, buses=values)
        drawn = list(self.threads.map(lambda line, hint: line.draw(prices, hint), self.lines, frequencies))
        price = self._pick()
        after = sum((option.figures for option in drawn), self.day.settled_after)
        if self.goal.name == "even_load":
            step = np.clip(after.headway_deviation / (0.93 * MOST_HEADWAY_DEVIATION), 0.5, 2) ** 2
            self.prices = replace(prices, wait=prices.wait * step, seats=prices.misfit * after.load_discrepancy)
            return
        if self.goal.method == "exact":
            price = prices.wait * np.clip(after.mean_wait_minutes / max(self.wait, 1e-9), 0.7, 1.4) ** WAIT_RESPONSE
        crowding = np.clip((after.crowded_share + 1e-4) / (self.before.crowded_share + 1e-4), 0.3, 3)
        self.prices = replace(prices, wait=price, crowding=prices.crowding * (1 if self._blocked else crowding))

    def _pick(self) -> float:
        """Give each line its best option at the least price of waiting that meets the network's limit."""
        fair = [line.fair() for line in self.lines]
        rest = [
            np.array([line.price(option, self.prices)[0] for option in own])
            for line, own in zip(self.lines, fair, strict=True)
        ]
        waited = [np.array([option.played.waited.sum() for option in own]) for own in fair]

        def picks(price: float) -> list[Option]:
            totals = [others + price * minutes for others, minutes in zip(rest, waited, strict=True)]
            for total in totals:
                total[0] -= abs(total[0]) * self.goal.least_gain + 1e-6
            return [own[int(total.argmin())] for own, total in zip(fair, totals, strict=True)]

        def within_limit(price: float) -> bool:
            after = sum((option.figures for option in picks(price)), self.day.settled_after)
            if self.goal.name == "even_load":
                return after.headway_deviation <= 0.97 * MOST_HEADWAY_DEVIATION
            return after.mean_wait_minutes <= self.wait

        price = least_price(within_limit, self.prices.wait)
        for line, option in zip(self.lines, picks(price), strict=True):
            line.chosen = option
        return price

    def block(self) -> tuple[Choice, Figures, float]:
        """Block the chosen timetables, with the blocks choosing the vehicles at the price of crowding."""
        lines, names = self.lines, [vehicle.name for vehicle in self.today.vehicles]
        riders = np.vstack([line.vehicle_costs(line.chosen, self.prices) for line in lines])
        riders -= riders.min(axis=1, keepdims=True)
        problem = self.day.blocking(
            [
                replace(line.chosen.timetable, vehicle=np.full(len(line.chosen.timetable), len(names) - 1))
                for line in lines
            ]
        )
        extra = np.pad(riders, ((0, len(problem.trips) - len(riders)), (0, 0)))
        columns = {
            f"extra_cost:{name}": problem.column(f"extra_cost:{name}", 0.0) + extra[:, n]
            for n, name in enumerate(names)
        }
        problem = replace(problem, trips=problem.trips.assign(**columns))

        planned = sum((line.chosen.figures for line in lines), self.day.settled_after)
        allowance = self.before.crowded_share * planned.load - self.day.settled_after.crowded
        fleet = fit_fleet(
            lines, problem, quick(problem), self.prices, None if self.goal.name == "even_load" else allowance
        )
        ends = np.cumsum([len(line.chosen.timetable) for line in lines])
        timetables = [
            replace(line.chosen.timetable, vehicle=needs)
            for line, needs in zip(lines, np.split(fleet.needs, ends), strict=False)
        ]
        after = sum(
            (
                figures_of(line.chosen.played, own, self.goal.period_minutes)
                for line, own in zip(lines, np.split(fleet.assigned, ends), strict=False)
            ),
            self.day.settled_after,
        )
        choice = Choice(timetables, fleet.block, lines, self.prices, "", 0)

        self._blocked = True
        self.prices = replace(self.prices, crowding=(self.prices.crowding * fleet.crowding_price) ** 0.5)
        if self.goal.name == "serve":
            step = np.clip(fleet.cost / max(self.day.cost_today, 1e-9) * 1.001, 0.7, 1.4) ** 1.1
            self.wait = min(after.mean_wait_minutes * step, self.before.mean_wait_minutes)
            self.prices = replace(self.prices, wait=self.prices.wait / step**WAIT_RESPONSE)
        return choice, after, fleet.cost

    def spare_buses(self) -> None:
        """The fleet is too small for the plan: make buses dearer, which moves service out of the peak."""
        dearer = tuple(replace(v, cost_per_day=2 * v.cost_per_day + 1) for v in self.today.vehicles)
        self.today = replace(self.today, vehicles=dearer)
