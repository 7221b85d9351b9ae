"""Chooses one offer for each route, as an integer program. Its relaxation gives the prices for riders."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from engines.planning.cycles.offers import Offer
from engines.planning.cycles.prices import RiderPrices
from engines.planning.forecast import Overfit
from engines.planning.goal import Goal, Yardstick
from engines.timetable.replay import Figures

WORTH_A_CHANGE = 0.004  # of a route's cost: a smaller gain does not pay for new timetables at its stops
WORTH_A_SECOND_SIZE = 0.003  # the same, for dispatching two sizes on one route
REGULARITY_LOSS = 0.01  # the most by which the share of infrequent departures that are regular may fall
OVER_THE_LIMIT = 100  # times a limit's price: what passing it costs, so that some choice always exists
PRICE_STEP = 2  # the most that a price moves in one round, as a factor
LEAST_FULLNESS_SHARE = 0.1  # of its last price: a limit that does not bind now may soon
GAP, MOST_NODES = 0.002, 300


@dataclass(frozen=True, eq=False)
class NetworkLimits:
    """What the routes' offers must add up to. `budget` and `fleet` are for routes that share no buses."""

    goal: Goal
    today: Yardstick
    settled: Figures
    overfit: Overfit
    budget: float
    fleet: np.ndarray


class OfferProgram:
    """The rows are waiting, felt waiting, the three measures of fullness, regularity, money, and each limited type."""

    def __init__(self, offers: Sequence[Sequence[Offer]], limits: NetworkLimits, prices: RiderPrices) -> None:
        self.offers, self.prices, self.limits = [offer for own in offers for offer in own], prices, limits
        today, self.limited = limits.today.riders, np.flatnonzero(np.isfinite(limits.fleet))
        todays = [own[0] for own in offers]
        regular = (
            sum(each.regular for each in todays) / max(sum(each.infrequent for each in todays), 1) - REGULARITY_LOSS
        )

        def riders(figures: Figures) -> list[float]:
            waits = figures.waited - today.mean_wait_minutes * figures.boardings
            felt = figures.felt - today.felt_wait_minutes * figures.boardings
            return [waits, felt, *(figures.fullness - limits.today.most_fullness * figures.load)]

        self.rows = np.array(
            [
                [
                    *riders(each.expected(limits.overfit)),
                    regular * each.infrequent - each.regular,
                    each.cost,
                    *each.buses[self.limited],
                ]
                for each in self.offers
            ]
        ).T
        spends = limits.goal.spends_its_budget
        self.most = np.r_[
            -np.array(riders(limits.settled)), 0, limits.budget if spends else 1e12, limits.fleet[self.limited]
        ]
        route = np.repeat(np.arange(len(offers)), [len(own) for own in offers])
        self.once = sparse.csr_array(
            (np.ones(len(route)), (route, np.arange(len(route)))), (len(offers), len(route) + len(self.most))
        )
        reluctance = [
            _reluctance(each) * todays[n].cost + each.penalties for n, each in zip(route, self.offers, strict=True)
        ]
        cost = np.array(reluctance) + (prices.wait * self.rows[1] if spends else self.rows[6])
        bus = np.mean([each.cost / max(each.buses.sum(), 1) for each in todays])
        worth = np.r_[
            prices.wait,
            prices.wait,
            prices.fullness.clip(min=prices.fullness.max()),
            bus / 100,
            1,
            [bus] * len(self.limited),
        ]
        self.cost = np.r_[cost, OVER_THE_LIMIT * worth]
        self.matrix = np.c_[self.rows, -np.eye(len(self.most))]

    def best(self) -> list[Offer]:
        """One offer for each route."""
        whole = np.arange(len(self.cost)) < len(self.offers)
        # A constant for each route is taken out, so that the gap is a share of what can be gained.
        least = np.array(
            [
                self.cost[self.once.indices[a:b]].min()
                for a, b in zip(self.once.indptr, self.once.indptr[1:], strict=False)
            ]
        )
        solved = milp(
            self.cost - least @ self.once,
            constraints=[LinearConstraint(self.once, 1, 1), LinearConstraint(self.matrix, ub=self.most)],
            integrality=whole,
            bounds=Bounds(0, np.where(whole, 1, np.inf)),
            options={"mip_rel_gap": GAP, "node_limit": MOST_NODES},
        )
        return [self.offers[n] for n in np.flatnonzero(solved.x[whole] > 0.5)]

    def next_prices(self) -> RiderPrices:
        """The prices at which the limits just hold, as far as the last ones may move."""
        solved = linprog(self.cost, self.matrix, self.most, self.once, np.ones(self.once.shape[0]))
        dual, was = -solved.ineqlin.marginals, self.prices
        spends = self.limits.goal.spends_its_budget
        money = max(dual[6], 1 / PRICE_STEP**2) if spends else 1
        wait = np.clip((dual[0] + dual[1] + was.wait * spends) / money, was.wait / PRICE_STEP, was.wait * PRICE_STEP)
        fullness = np.clip(dual[2:5] / money, was.fullness * LEAST_FULLNESS_SHARE, was.fullness.max() * PRICE_STEP)
        scarcity = np.zeros(len(was.scarcity))
        scarcity[self.limited] = dual[7:] / money
        return RiderPrices(float(wait), (fullness + was.fullness) / 2, scarcity)


def _reluctance(offer: Offer) -> float:
    """The share of the route's cost that an offer has to gain before it is worth the trouble."""
    lines = offer.plan.route.lines
    least_gain = max((line.allowance.least_gain for line in lines), default=0)
    change = 0 if offer.keeps_trips else max(WORTH_A_CHANGE, least_gain)
    return change + WORTH_A_SECOND_SIZE * (np.count_nonzero(offer.buses) > 1)
