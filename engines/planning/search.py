"""The steps of one round of planning a day, and the prices that each round corrects for the next."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.blocking.pricing import result_of
from engines.blocking.problem import BlockingProblem, BlockingResult
from engines.blocking.solve import quick
from engines.line import Timetable
from engines.planning.bus_values import bus_values
from engines.planning.dovetail import dovetail
from engines.planning.fleet import Fleet, fit_fleet, least_price
from engines.planning.forecast import FOLDS, Evidence, Flattery, flattery_of, seen_and_unseen
from engines.planning.goal import MOST_HEADWAY_DEVIATION, ROUNDING, Goal
from engines.planning.leeway import leeway_of
from engines.planning.options import TODAY, WAIT_RESPONSE, LineOptions, Option
from engines.planning.recombine import recombined
from engines.timetable.prices import Prices
from engines.timetable.problem import LineProblem
from engines.timetable.replay import Figures, figures_of

CROWDING_RESPONSE = 0.7  # crowding falls a little faster than its price rises
MANY_LINES = 40
NEAR_MISS = 0.01  # what later rounds may still gain
MISFIT_PRICE = 30  # at most, in costs of offering a seat: for `even_load`, money then does little but break ties


@dataclass(frozen=True, eq=False)
class Day:
    """One day type. `lines` may change; the riders of lines that another day type settled count toward the goal too.

    `blocking(timetables)` lists the trips of those timetables first, in order, and then the day's other trips.
    `budget` is the part of today's cost that is certain, which `serve` may spend.
    """

    lines: Sequence[LineProblem]
    evidence: Sequence[Evidence]
    blocking: Callable[[Sequence[Timetable]], BlockingProblem]
    terminals: pd.Index
    cost_today: float
    budget: float
    settled_before: Figures
    settled_after: Figures


@dataclass(frozen=True, eq=False)
class Trial:
    """A blocked plan. `timetables` are the `options` with the least vehicle each trip needs; `figures` are on those
    assigned.
    """

    options: list[Option]
    timetables: list[Timetable]
    fleet: Fleet
    prices: Prices
    by_line: list[Figures]
    figures: Figures
    measure: float
    missed: str


class Search:
    def __init__(self, day: Day, goal: Goal, threads: Executor) -> None:
        self.day, self.goal, self.threads = day, goal, threads
        self.lines = list(threads.map(lambda problem: LineOptions(problem, goal), day.lines))
        self.today = day.blocking([line.today for line in day.lines])
        self.before = sum((line.to_match for line in self.lines), day.settled_before)
        self.outgrown = any(line.outgrown for line in self.lines)
        self.cost_limit = day.budget if goal.name == "serve" else np.inf if self.outgrown else day.cost_today
        self.flattery = Flattery()
        self.sizes: np.ndarray | None = None  # of the chosen trips, where blocks have shown them
        # First guesses. At its best frequency a line spends about as much on buses as its riders do on waiting.
        per_seat = max(day.cost_today, 1) / max(self.before.desired, 1)
        self.prices = Prices(wait=0.6 * max(day.cost_today, 1) / max(self.before.waited, 1), crowding=1.5 * per_seat)
        if goal.name == "even_load":
            self.most_misfit = MISFIT_PRICE * per_seat
            self._charge_for_misfit(self.most_misfit / 3, self.before.load_discrepancy / 2)
        self.wait = self.before.mean_wait_minutes  # aimed at
        self.disturbance = 1.0  # the most that dovetailing has done to it

    def warm_up(self) -> None:
        """Bring the prices near their level, before any time is spent on real blocks."""
        self.redraw()
        # A large network has lines enough to leave one fold out of each.
        folds = 1 if len(self.lines) > MANY_LINES else FOLDS
        tests = [(n, n + fold) for n in range(len(self.lines)) for fold in range(folds)]
        pairs = self.threads.map(
            lambda t: seen_and_unseen(self.lines[t[0]], self.day.evidence[t[0]], self.prices, t[1]), tests
        )
        self.flattery = flattery_of(list(pairs))
        self.redraw()
        fleet = self._fit(*self._dovetailed(shift=True))
        self._correct(fleet, (fleet.price * self.prices.crowding) ** 0.5)

    def not_worth_pursuing(self, trials: Sequence[Trial]) -> bool:
        """Where a change has to earn its place, and the trials so far are nowhere near earning it."""
        asked = self.goal.measure(self.before, self.day.cost_today) * (1 - self.goal.least_gain + NEAR_MISS)
        return bool(self.goal.least_gain) and not self.outgrown and min(trial.measure for trial in trials) > asked

    def promise(self, trial: Trial) -> tuple[bool, float]:
        """Least for the trial that may do best when it is blocked again, at the prices that have been learnt since."""
        saving = NEAR_MISS / 4
        missed = self.goal.missed(self.before, trial.figures, self.cost_limit, trial.fleet.cost * (1 - saving))
        return bool(missed), trial.measure

    def redraw(self) -> None:
        """Value the buses, draw each line's best timetable, and choose among all that were ever drawn."""
        values, frequencies = bus_values(self.lines, self.today, self.day.terminals, self.prices)
        prices = self.prices = replace(self.prices, buses=values)
        drawn = self._total(self.threads.map(lambda line, hint: line.draw(prices, hint), self.lines, frequencies))
        price = self._choose()
        if self.goal.name == "even_load":
            # Money and waiting together keep headways even. Dearer waiting alone would add buses, and empty them.
            step = np.clip(0.9 * MOST_HEADWAY_DEVIATION / max(drawn.headway_deviation, 1e-9), 0.6, 1.6) ** 2
            self._charge_for_misfit(prices.misfit * step, drawn.load_discrepancy)
            return
        if self.goal.method == "exact":
            too_long = drawn.mean_wait_minutes * self.disturbance / max(self.wait, 1e-9)
            price = prices.wait * np.clip(too_long, 0.7, 1.4) ** WAIT_RESPONSE
        self.prices = replace(prices, wait=price)

    def keep_todays_times(self) -> None:
        """The last step back before today's plan itself: only vehicles and blocks change."""
        for line in self.lines:
            line.chosen = line.today

    def resume(self, trial: Trial) -> None:
        """Take up a trial again, now that its blocks have shown which trips share a size."""
        for line, option in zip(self.lines, trial.options, strict=True):
            line.chosen = option
        self.sizes = trial.fleet.assigned

    def recombine(self, trials: Sequence[Trial]) -> None:
        starts = np.cumsum([0, *(len(line.today.timetable) for line in self.lines)])[:-1]
        route = pd.factorize(self.today.column("route_id", "").iloc[starts])[0]
        tried = [(trial.options, trial.by_line, trial.fleet) for trial in trials]
        chosen = recombined(tried, route, self.prices, lambda options: self._within_limit(options, fitted=True))
        for line, option in zip(self.lines, chosen, strict=True):
            line.chosen = option

    def spare_buses(self) -> None:
        """The fleet is too small for the plan: make buses dearer, which moves service out of the peak."""
        dearer = tuple(replace(v, cost_per_day=2 * v.cost_per_day + 1) for v in self.today.vehicles)
        self.today = replace(self.today, vehicles=dearer)

    def sketch_blocks(self, *, shift: bool) -> BlockingProblem:
        """Fit the timetables to rough blocks, and pose the problem of the real ones, which pick the vehicles."""
        problem, sketch = self._dovetailed(shift=shift)
        riders = np.vstack([line.vehicle_costs(line.chosen, line.own(self.prices)) for line in self.lines])
        riders = np.pad(riders - riders.min(axis=1, keepdims=True), ((0, len(problem.trips) - len(riders)), (0, 0)))
        names = [f"extra_cost:{vehicle.name}" for vehicle in problem.vehicles]
        trips = problem.trips.assign(**{name: problem.column(name, 0.0) + riders[:, n] for n, name in enumerate(names)})
        if not self._unchanged():
            block = sketch.moves.query("kind == 'trip'").set_index("trip_id").block.astype("str")
            trips["block_id"] = trips.block_id.where(
                problem.column("frozen", False), "sketch " + trips.trip_id.map(block)
            )
        return replace(problem, trips=trips)

    def block(self, problem: BlockingProblem) -> Trial:
        fleet, prices = self._fit(problem, quick(problem)), self.prices
        options, by_line = [line.chosen for line in self.lines], self._on(fleet)
        figures = sum(by_line, self.day.settled_after)
        missed = self.goal.missed(self.before, figures, self.cost_limit, fleet.cost)
        missed = missed or ("" if fleet.lines_within_limit else "a line's crowding would pass its limit")
        timetables = [
            replace(o.timetable, vehicle=needs) for o, needs in zip(options, self._by_line(fleet.needs), strict=True)
        ]
        self._correct(fleet, prices.crowding * np.clip(fleet.overshoot, 0.5, 2) ** CROWDING_RESPONSE)
        return Trial(
            options, timetables, fleet, prices, by_line, figures, self.goal.measure(figures, fleet.cost), missed
        )

    def _charge_for_misfit(self, price: float, discrepancy: float) -> None:
        price = min(price, self.most_misfit)
        seats = price * min(discrepancy, self.before.load_discrepancy)
        self.prices = replace(self.prices, crowding=0.0, misfit=price, seats=seats)

    def _choose(self) -> float:
        """Give each line its best option at the least price that meets the network's limit: a price of waiting or, for
        `even_load`, of uneven headways.
        """
        fair = [line.fair() for line in self.lines]
        rest = [
            np.array([line.price(option, self.prices)[0] for option in own])
            for line, own in zip(self.lines, fair, strict=True)
        ]
        waited = [
            np.array(
                [
                    self._unflattered(option).waited - option.figures.waited + option.played.waited.sum()
                    for option in own
                ]
            )
            for own in fair
        ]
        limited, around, reach = waited, self.prices.wait, 30
        if self.goal.name == "even_load":
            rest = [others + self.prices.wait * minutes for others, minutes in zip(rest, waited, strict=True)]
            limited = [np.array([option.figures.unevenness for option in own]) for own in fair]
            around, reach = 100 * self.prices.misfit, 1000

        def picks(price: float) -> list[Option]:
            chosen = []
            for line, own, others, amounts in zip(self.lines, fair, rest, limited, strict=True):
                total = others + price * amounts
                total[0] -= (abs(total[0]) * line.least_gain + 1e-6) * (own[0] is line.today)
                chosen.append(own[int(total.argmin())])
            return chosen

        price = least_price(lambda price: self._within_limit(picks(price)), around, reach)
        for line, option in zip(self.lines, picks(price), strict=True):
            line.chosen = option
        return price

    def _within_limit(self, options: list[Option], *, fitted: bool = False) -> bool:
        """Unless they have been `fitted` to the blocks, room is left for that."""
        after = self._total(options)
        if self.goal.name == "even_load":
            return after.headway_deviation <= 0.95 * MOST_HEADWAY_DEVIATION
        return after.mean_wait_minutes * (1 if fitted else self.disturbance) <= self.wait * ROUNDING

    def _dovetailed(self, *, shift: bool) -> tuple[BlockingProblem, BlockingResult]:
        """Shift the chosen timetables; give their problem, with every size open to their trips, and rough blocks."""
        lines, was = self.lines, self._total(line.chosen for line in self.lines)
        leeways = list(
            self.threads.map(
                lambda line: leeway_of(line.problem, line.chosen, line.own(self.prices), shift and line.may_shift),
                lines,
            )
        )
        problem = self.day.blocking(
            [replace(line.chosen.timetable, vehicle=line.price(line.chosen, self.prices)[1]) for line in lines]
        )
        names = pd.Index([vehicle.name for vehicle in problem.vehicles])
        if self.sizes is None:
            # A route's buses mostly stay on it, so its trips are taken to share the type that suits its fuller ones.
            size = pd.Series(names.get_indexer(problem.trips.vehicle)).groupby(
                problem.column("route_id", "").to_numpy()
            )
            self.sizes = size.transform("quantile", 0.35).round().to_numpy(int)
        moves, block = dovetail(problem, leeways, self.sizes)
        self.sizes = None
        for line, minutes in zip(lines, self._by_line(moves), strict=True):
            line.chosen = line.shifted(minutes)
        now = self._total(line.chosen for line in lines)
        if shift:
            self.disturbance = max(now.mean_wait_minutes / max(was.mean_wait_minutes, 1e-9) + 0.0005, self.disturbance)

        timetables = [line.chosen.timetable for line in lines]
        problem = self.day.blocking([replace(each, vehicle=np.full(len(each), len(names) - 1)) for each in timetables])
        chains = problem.trips[["trip_id"]].assign(
            day_type=next(iter(problem.running())), block=block, vehicle=names[0]
        )
        return problem, result_of(problem, chains)

    def _fit(self, problem: BlockingProblem, blocks: BlockingResult) -> Fleet:
        chosen = [line.chosen for line in self.lines]
        planned = self._total(chosen)
        allowance = self.before.crowded_share * planned.load - planned.crowded + sum(o.figures.crowded for o in chosen)
        return fit_fleet(self.lines, problem, blocks, self.prices, None if self.goal.name == "even_load" else allowance)

    def _correct(self, fleet: Fleet, crowding_price: float) -> None:
        """Learn from blocks what crowding has to cost and, for `serve`, how much waiting today's money can buy off."""
        self.prices = replace(self.prices, crowding=crowding_price)
        # A line's own price only rises: were it dropped once the limit holds, the next blocks would break it again.
        for line, price, over in zip(self.lines, fleet.line_prices, fleet.lines_over, strict=True):
            if over:
                line.charge_for_crowding(self.prices, max(1.25 * line.own(self.prices).crowding, price))
        if self.goal.name == "serve":
            step = np.clip(fleet.cost / max(self.cost_limit, 1e-9) * 1.001, 0.7, 1.4) ** self._wait_bought()
            wait = min(
                sum(self._on(fleet), self.day.settled_after).mean_wait_minutes * step, self.before.mean_wait_minutes
            )
            self.prices = replace(self.prices, wait=self.prices.wait * (self.wait / max(wait, 1e-9)) ** WAIT_RESPONSE)
            self.wait = wait

    def _wait_bought(self) -> float:
        """The share of waiting that goes for a share more of money; a little less than the price says, to be safe."""
        return float(np.clip(0.9 * self.cost_limit / max(self.prices.wait * self.before.waited, 1e-9), 0.5, 2))

    def _on(self, fleet: Fleet) -> list[Figures]:
        """Each line's figures on the vehicles assigned."""
        return [
            self._unflattered(
                replace(line.chosen, figures=figures_of(line.chosen.played, own, self.goal.period_minutes))
            )
            for line, own in zip(self.lines, self._by_line(fleet.assigned), strict=True)
        ]

    def _total(self, options: Iterable[Option]) -> Figures:
        """The day's figures as they are expected on days that were not counted."""
        return sum(map(self._unflattered, options), self.day.settled_after)

    def _unflattered(self, option: Option) -> Figures:
        return option.figures if option.name == TODAY else self.flattery.removed(option.figures)

    def _by_line(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.cumsum([len(line.chosen.timetable) for line in self.lines]))[:-1]

    def _unchanged(self) -> bool:
        return all(line.chosen is line.today for line in self.lines)
