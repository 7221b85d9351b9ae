"""What a plan must achieve against today's, and how the search is steered toward that. One class for each goal."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from engines.timetable.heuristic import Heuristic
from engines.timetable.prices import Prices
from engines.timetable.problem import Limits
from engines.timetable.replay import Figures

GoalName = Literal["save", "serve", "even_load"]
TimetableMethod = Literal["cycle", "exact"] | Heuristic

FULLNESS = ("crowded share", "crowded share of an average day", "share left behind")
FULLNESS_NOISE = np.array([0, 0.001, 0.0002])  # the last two are often nil today, and less than this is not measurable
# Against the price of a crowded rider. Without the second, small buses would be filled on every day, to pay for taking
# the edge off large ones' worst days.
FULLNESS_WEIGHTS = np.array([1, 1.5, 2])
ROUNDING = 1 + 1e-6  # a figure within this factor of its limit keeps it
MOST_HEADWAY_DEVIATION = 0.07  # the highest among the results of Ceder's paper
# A wait falls about as the square root of its price, and less where the policy headway or full buses set the service.
WAIT_RESPONSE = 2.5
WAIT_STEP = (0.7, 1.4)  # the most that one round tries to change the wait by, as factors; more makes prices swing
# An outgrown line is given back one part in so many of its room: near its standard, and far from being outgrown again.
OUTGROWN_AIM = 3
FIRST_WAIT_PRICE = 0.6  # of today's cost a minute waited: at its best frequency a line spends about as much on each
FIRST_CROWDING_PRICE = 1.5  # times the cost of offering a seat: a little dearer than seating the rider


@dataclass(frozen=True)
class Yardstick:
    """Today's figures for one day type, which a plan is measured against.

    `budget` is the part of `cost` that is certain. `outgrown`: some line is too crowded for today's timetable to stay.
    """

    riders: Figures
    cost: float
    budget: float
    outgrown: bool = False

    @property
    def most_fullness(self) -> np.ndarray:
        """The limits on the three shares of `FULLNESS`."""
        return self.riders.fullness / max(self.riders.load, 1e-9) + FULLNESS_NOISE

    @property
    def cost_of_a_seat(self) -> float:
        return max(self.cost, 1) / max(self.riders.desired, 1)


@dataclass(frozen=True)
class Steering:
    """What the rounds so far have learnt, for the next."""

    prices: Prices
    wait: float  # the mean wait that is aimed at, in minutes
    disturbance: float = 1.0  # the greatest factor by which dovetailing has raised the wait
    bus_scarcity: float = 1.0  # a factor on the worth of a bus, above 1 where the fleet has proved too small


class Rationing(NamedTuple):
    """How lines share out a network's limit: a price on `Goal.rationed` is sought within a factor `reach` of `around`.

    Meanwhile a minute waited costs `wait_price`, on top of that.
    """

    around: float
    reach: float
    wait_price: float = 0.0


@dataclass(frozen=True)
class Goal(ABC):
    """A goal, with the limits that hold for each line under it."""

    name: ClassVar[GoalName]
    protects_riders: ClassVar[bool]  # the network's waiting and crowding may not rise
    usual_crowding_increase: ClassVar[float]
    spends_its_budget: ClassVar[bool] = False

    method: TimetableMethod = "cycle"
    line_wait_increase: float = 0.25  # a share of a line's mean wait
    crowding_increase: float | None = None  # added to a line's crowded share; None for the goal's usual
    least_gain: float = 0.0  # a line changes only if its price falls by this share, and a day if its measure does
    period_minutes: int = 60
    wait_increase: float = 0.0  # the share by which `Save` may lengthen the network's mean wait
    cost_increase: float = 0.0  # the share by which `Serve` may raise the cost

    @property
    def plans_by_cycle(self) -> bool:
        return self.method == "cycle" and self.protects_riders

    @property
    def draws_exactly(self) -> bool:
        """Whether each line is drawn alone, by its shortest path. Fitting loads to vehicles needs uneven headways."""
        return self.method in ("cycle", "exact") and not self.plans_by_cycle

    @property
    def line_crowding_increase(self) -> float:
        return self.usual_crowding_increase if self.crowding_increase is None else self.crowding_increase

    def riders_limit(self, today: Figures) -> Figures:
        """The figures that a plan's riders are held to, given today's."""
        return today

    def budget(self, today: float) -> float:
        """The money that a plan may spend, given today's."""
        return today

    def cost_limit(self, today: Yardstick) -> float:
        return np.inf

    def missed(self, today: Yardstick, riders: Figures, cost: float) -> str:
        """How a plan misses the goal; "" if it does not."""
        return " and ".join(
            f"{name} would be {now / max(most, 1e-9) - 1:.1%} above its limit"
            for name, (now, most) in self.limits(today, riders, cost).items()
            if now > most * ROUNDING + 1e-9
        )

    def limits_from(self, first_wait: float, first_crowded: float) -> Limits:
        """For a line whose first plan set that standard: a mean wait in minutes, and a crowded share."""
        most_wait, room = first_wait * (1 + self.line_wait_increase), self.line_crowding_increase
        return Limits(most_wait, first_crowded + room, first_crowded + room / OUTGROWN_AIM)

    def first_prices(self, today: Yardstick) -> Prices:
        wait = FIRST_WAIT_PRICE * max(today.cost, 1) / max(today.riders.waited, 1)
        return Prices(wait=wait, crowding=FIRST_CROWDING_PRICE * today.cost_of_a_seat)

    def after_blocking(self, today: Yardstick, steering: Steering, riders: Figures, cost: float) -> Steering:
        """The steering, corrected by what a blocked plan really costs."""
        return steering

    @abstractmethod
    def measure(self, riders: Figures, cost: float) -> float:
        """What the goal makes least."""

    @abstractmethod
    def limits(self, today: Yardstick, riders: Figures, cost: float) -> dict[str, tuple[float, float]]:
        """By name, each figure that the goal limits, and its limit."""

    @abstractmethod
    def rationing(self, prices: Prices) -> Rationing: ...

    @abstractmethod
    def rationed(self, riders: Figures, waited: float) -> float:
        """How much of the network's limit a line's timetable uses. `waited` is all its riders' minutes."""

    @abstractmethod
    def within_ration(self, riders: Figures, steering: Steering) -> bool:
        """Whether the network's timetables keep the limit, with room left to fit them to the blocks."""

    @abstractmethod
    def after_drawing(self, today: Yardstick, steering: Steering, drawn: Figures, ration_price: float) -> Prices:
        """The prices for the next round, given the timetables `drawn` at this one's."""


class Save(Goal):
    """Least cost, with waiting and crowding no worse than today."""

    name: ClassVar[GoalName] = "save"
    protects_riders = True
    usual_crowding_increase = 0.05
    WAIT_PRICE_REACH = 30  # the price that meets the limit is well within this factor of the last round's

    def measure(self, riders: Figures, cost: float) -> float:
        return cost

    def riders_limit(self, today: Figures) -> Figures:
        longer = 1 + self.wait_increase
        return replace(today, waited=today.waited * longer, felt=today.felt * longer)

    def cost_limit(self, today: Yardstick) -> float:
        return np.inf if today.outgrown else today.cost

    def limits(self, today: Yardstick, riders: Figures, cost: float) -> dict[str, tuple[float, float]]:
        return {
            "cost": (cost, self.cost_limit(today)),
            "mean wait": (riders.mean_wait_minutes, today.riders.mean_wait_minutes),
            **dict(
                zip(
                    FULLNESS,
                    zip(riders.fullness / max(riders.load, 1e-9), today.most_fullness, strict=True),
                    strict=True,
                )
            ),
        }

    def rationing(self, prices: Prices) -> Rationing:
        return Rationing(prices.wait, self.WAIT_PRICE_REACH)

    def rationed(self, riders: Figures, waited: float) -> float:
        return waited

    def within_ration(self, riders: Figures, steering: Steering) -> bool:
        return riders.mean_wait_minutes * steering.disturbance <= steering.wait * ROUNDING

    def after_drawing(self, today: Yardstick, steering: Steering, drawn: Figures, ration_price: float) -> Prices:
        if not self.draws_exactly:  # the paper's timetables do not depend on prices
            return replace(steering.prices, wait=ration_price)
        too_long = drawn.mean_wait_minutes * steering.disturbance / max(steering.wait, 1e-9)
        return replace(steering.prices, wait=steering.prices.wait * np.clip(too_long, *WAIT_STEP) ** WAIT_RESPONSE)


class Serve(Save):
    """Least waiting, with cost and crowding no higher than today: `Save`, aimed at the wait that today's money buys."""

    name: ClassVar[GoalName] = "serve"
    spends_its_budget = True
    BUDGET_MARGIN = 1.001  # aim a little under the budget, since a plan that is over it is lost
    CAUTION = 0.9  # expect money to buy a little less than the price of waiting says
    WAIT_BOUGHT = (0.5, 2)  # believable shares of waiting that go for a share more of money

    def measure(self, riders: Figures, cost: float) -> float:
        return riders.mean_wait_minutes

    def cost_limit(self, today: Yardstick) -> float:
        return today.budget

    def riders_limit(self, today: Figures) -> Figures:
        return today

    def budget(self, today: float) -> float:
        return today * (1 + self.cost_increase)

    def after_blocking(self, today: Yardstick, steering: Steering, riders: Figures, cost: float) -> Steering:
        prices = steering.prices
        bought = self.CAUTION * today.budget / max(prices.wait * today.riders.waited, 1e-9)
        overspent = cost / max(today.budget, 1e-9) * self.BUDGET_MARGIN
        step = np.clip(overspent, *WAIT_STEP) ** float(np.clip(bought, *self.WAIT_BOUGHT))
        wait = min(riders.mean_wait_minutes * step, today.riders.mean_wait_minutes)
        price = prices.wait * (steering.wait / max(wait, 1e-9)) ** WAIT_RESPONSE
        return replace(steering, prices=replace(prices, wait=price), wait=wait)


class EvenLoad(Goal):
    """Least load discrepancy, with headways nearly even."""

    name: ClassVar[GoalName] = "even_load"
    protects_riders = False
    usual_crowding_increase = 0.15  # a bus that is full on an average day is crowded on half of them
    MOST_MISFIT_PRICE = 30  # times the cost of offering a seat: money then does little but break ties
    AIM, ROOM = 0.9, 0.95  # of the limit on headway deviation: for drawing, and for choosing before dovetailing
    MISFIT_STEP = (0.6, 1.6)  # the most that one round tries to change the deviation by, as factors
    UNEVENNESS_PRICE = Rationing(around=100, reach=1000)  # times the price of misfit; known only roughly

    def measure(self, riders: Figures, cost: float) -> float:
        return riders.load_discrepancy

    def limits(self, today: Yardstick, riders: Figures, cost: float) -> dict[str, tuple[float, float]]:
        return {
            "load discrepancy": (riders.load_discrepancy, today.riders.load_discrepancy),
            "headway deviation": (riders.headway_deviation, MOST_HEADWAY_DEVIATION),
        }

    def first_prices(self, today: Yardstick) -> Prices:
        """A third of the highest price of misfit, expected to halve the discrepancy."""
        price = self.MOST_MISFIT_PRICE * today.cost_of_a_seat / 3
        return self._charging(today, super().first_prices(today), price, today.riders.load_discrepancy / 2)

    def rationing(self, prices: Prices) -> Rationing:
        return Rationing(self.UNEVENNESS_PRICE.around * prices.misfit, self.UNEVENNESS_PRICE.reach, prices.wait)

    def rationed(self, riders: Figures, waited: float) -> float:
        return riders.unevenness

    def within_ration(self, riders: Figures, steering: Steering) -> bool:
        return riders.headway_deviation <= self.ROOM * MOST_HEADWAY_DEVIATION

    def after_drawing(self, today: Yardstick, steering: Steering, drawn: Figures, ration_price: float) -> Prices:
        # Money and waiting together keep headways even. Dearer waiting alone would add buses, and empty them.
        room = self.AIM * MOST_HEADWAY_DEVIATION / max(drawn.headway_deviation, 1e-9)
        price = steering.prices.misfit * np.clip(room, *self.MISFIT_STEP) ** 2
        return self._charging(today, steering.prices, price, drawn.load_discrepancy)

    def _charging(self, today: Yardstick, prices: Prices, misfit: float, discrepancy: float) -> Prices:
        misfit = min(misfit, self.MOST_MISFIT_PRICE * today.cost_of_a_seat)
        seats = misfit * min(discrepancy, today.riders.load_discrepancy)
        return replace(prices, crowding=0.0, misfit=misfit, seats=seats)


GOALS: dict[GoalName, type[Goal]] = {"save": Save, "serve": Serve, "even_load": EvenLoad}
