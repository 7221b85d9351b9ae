"""Chooses one offer for each route, as an integer program. Its relaxation gives the prices for riders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import LinearConstraint, OptimizeResult, linprog, milp

from engines.planning.cycles.offers import Offer
from engines.planning.cycles.prices import CyclePrices
from engines.planning.forecast import Overfit
from engines.planning.goal import FULLNESS_WEIGHTS, Goal, Yardstick
from engines.timetable.replay import Figures

WORTH_A_CHANGE = 0.005  # of a route's cost: a smaller gain does not pay for new timetables at its stops
WORTH_A_SECOND_SIZE = 0.002  # the same, for dispatching two sizes on one route
REGULARITY_LOSS = 0.015  # the most by which the share of infrequent departures that are regular may fall
OVER_THE_LIMIT = 100  # times a limit's price: what passing it costs, so that a choice exists; its square at the last
PRICE_STEP = 2  # the most that a price moves in one round, as a factor
LEAST_FULLNESS_SHARE = 0.1  # of its last price: a limit that does not bind now may soon
BUSY, PEAK = 0.5, 0.9  # shares of today's most buses out: where a fleet could be set, and where it is at first
PEAK_SMOOTHING = 2  # moments
SCARCEST = 10  # times its cost: the most that a scarce bus is taken to be worth
TIE = 0.01  # the weight of money where it is a budget, and not the goal
GAP, MOST_NODES = 0.001, 100  # of branch and bound
# With more routes the relaxation is a good guide, and only offers within so much standard money of it are searched.
FEW_ROUTES, NEAR = 25, 250


@dataclass(frozen=True, eq=False)
class NetworkLimits:
    """What the routes' offers must add up to. `budget` and `fleet` are as `cost_together` counts them."""

    goal: Goal
    today: Yardstick
    settled: Figures
    overfit: Overfit
    budget: float
    fleet: np.ndarray
    bus_cost: np.ndarray


class OfferProgram:
    """The columns are the offers, each type's fleet, and by how much each limit is passed.

    The limits are on waiting, felt waiting, the three measures of fullness, regularity, money, and each type's fleet.
    Further rows hold each fleet to the buses that are out at each moment.
    """

    def __init__(self, offers: Sequence[Sequence[Offer]], limits: NetworkLimits, prices: CyclePrices) -> None:
        self.offers, self.prices, self.limits = [offer for own in offers for offer in own], prices, limits
        todays, count, types = [own[0] for own in offers], len(self.offers), len(limits.fleet)
        route, bus = np.repeat(np.arange(len(offers)), [len(own) for own in offers]), limits.bus_cost
        regular = sum(each.regular for each in todays) / max(sum(each.infrequent for each in todays), 1)
        riders = np.array([self._riders(each.expected(limits.overfit)) for each in self.offers]).T
        irregular = [(regular - REGULARITY_LOSS) * each.infrequent - each.regular for each in self.offers]
        money, spends = np.array([each.cost for each in self.offers]), limits.goal.spends_its_budget
        limited = np.block(
            [
                [np.vstack([riders, irregular]), np.zeros((6, types))],
                [money * spends, bus * spends],
                [np.zeros((types, count)), np.diag(np.isfinite(limits.fleet))],
            ]
        )
        out = np.array([each.out for each in self.offers])
        network = np.sum([each.out for each in todays], axis=(0, 1))
        self.moments = np.flatnonzero(network >= BUSY * network.max())
        busy = np.c_[out[:, :, self.moments].reshape(count, -1).T, -np.eye(types).repeat(len(self.moments), axis=0)]
        self.matrix = np.block([[limited, -np.eye(len(limited))], [busy, np.zeros((len(busy), len(limited)))]])
        fleet = np.nan_to_num(limits.fleet, posinf=0)
        self.most = np.r_[-self._riders(limits.settled), 0, limits.budget * spends, fleet, np.zeros(len(busy))]
        self.once = sparse.csr_array((np.ones(count), (route, np.arange(count))), (len(offers), self.matrix.shape[1]))

        alone = np.array([each.cost_alone for each in todays])[route]
        cost = alone * [_reluctance(each) for each in self.offers] + [each.penalties for each in self.offers]
        cost += prices.wait * riders[1] + TIE * money if spends else money
        # A constant for each route is taken out, so that the gap is a share of what can be gained.
        cost -= np.minimum.reduceat(cost, self.once.indptr[:-1])[route]
        a_bus = alone.sum() / max(sum(each.buses.sum() for each in self.offers), 1)
        worth = np.r_[[prices.wait] * 2, [a_bus / 100] * 4, 1, [a_bus] * types]
        self.cost = np.r_[cost, bus * (TIE if spends else 1), OVER_THE_LIMIT * worth]

    def best(self) -> list[Offer]:
        """One offer for each route."""
        whole = np.arange(len(self.cost)) < len(self.offers)
        options = {"mip_rel_gap": GAP, "node_limit": MOST_NODES, "presolve": False}  # which only costs time here
        # Offers that the relaxation finds far too dear only slow the search.
        relaxed = self._relaxed
        near = ~whole | (relaxed.lower.marginals <= NEAR)
        near[self.once.indptr[:-1]] = True
        near |= self.once.shape[0] <= FEW_ROUTES
        cost = (
            np.where(np.arange(len(whole)) < len(self.offers) + len(self.limits.fleet), 1, OVER_THE_LIMIT) * self.cost
        )
        rows = LinearConstraint(self.once[:, near], 1, 1), LinearConstraint(self.matrix[:, near], ub=self.most)
        solved = milp(cost[near], constraints=rows, integrality=whole[near], options=options)
        return [self.offers[n] for n in np.flatnonzero(near)[whole[near] & (solved.x > 0.5)]]

    def relaxed_best(self) -> list[Offer]:
        """Each route's offer with the greatest share in the relaxation. They may not quite keep the limits."""
        share, starts = self._relaxed.x, self.once.indptr
        return [self.offers[low + share[low:high].argmax()] for low, high in pairwise(starts)]

    def next_prices(self) -> CyclePrices:
        """Toward the prices at which the limits just hold."""
        dual, was, spends = -self._relaxed.ineqlin.marginals, self.prices, self.limits.goal.spends_its_budget
        money = max(dual[6], 1 / PRICE_STEP**2) if spends else 1
        wait = np.clip((dual[0] + dual[1] + was.wait * spends) / money, was.wait / PRICE_STEP, was.wait * PRICE_STEP)
        fullness = np.clip(dual[2:5] / money, was.fullness * LEAST_FULLNESS_SHARE, was.fullness.max() * PRICE_STEP)
        bus, buses = self.limits.bus_cost[:, None], np.zeros(was.buses.shape)
        buses[:, self.moments] = dual[7 + len(buses) :].reshape(len(buses), -1) / money
        # The relaxation charges a flat peak at one moment, which timetables would merely dodge.
        buses, total = gaussian_filter1d(buses, PEAK_SMOOTHING, axis=1), buses.sum(axis=1, keepdims=True)
        buses *= np.clip(total, bus, SCARCEST * np.maximum(bus, bus.mean())) / total.clip(min=1e-9)
        buses = np.where(total > 1e-9, (buses + was.buses) / 2, was.buses)
        return CyclePrices(float(wait), (fullness + was.fullness) / 2, buses)

    def _riders(self, figures: Figures) -> np.ndarray:
        """How far they are above their share of each limit on riders."""
        today = self.limits.today
        waits = figures.waited - today.riders.mean_wait_minutes * figures.boardings
        felt = figures.felt - today.riders.felt_wait_minutes * figures.boardings
        return np.r_[waits, felt, figures.fullness - today.most_fullness * figures.load]

    @cached_property
    def _relaxed(self) -> OptimizeResult:
        return linprog(
            self.cost, self.matrix, self.most, self.once, np.ones(self.once.shape[0]), options={"presolve": False}
        )


def first_prices(goal: Goal, today: Yardstick, bus_cost: np.ndarray, out: np.ndarray) -> CyclePrices:
    """A bus's day is charged to the moments near the peak of `out`, the buses that are out today."""
    first, peak = goal.first_prices(today), (out - PEAK * out.max()).clip(min=0) + 1e-9
    fullness = first.crowding * FULLNESS_WEIGHTS / FULLNESS_WEIGHTS.sum()
    return CyclePrices(first.wait, fullness, np.outer(bus_cost, peak / peak.sum()))


def cost_together(offers: Sequence[Offer], bus_cost: np.ndarray) -> float:
    """Money, if the routes shared their buses as freely as the program takes them to."""
    return float(sum(each.cost for each in offers) + bus_cost @ fleet_together(offers))


def fleet_together(offers: Sequence[Offer]) -> np.ndarray:
    return np.sum([each.out for each in offers], axis=0).max(axis=1)


def _reluctance(offer: Offer) -> float:
    """The share of the route's cost that an offer has to gain before it is worth the trouble."""
    lines = offer.plan.route.lines
    least_gain = max((line.allowance.least_gain for line in lines), default=0)
    change = 0 if offer.keeps_trips else max(WORTH_A_CHANGE, least_gain)
    return change + WORTH_A_SECOND_SIZE * (np.count_nonzero(offer.buses) > 1)
