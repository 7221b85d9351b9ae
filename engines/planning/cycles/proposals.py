"""The plans that one route has drawn so far, and how it draws more."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from engines.demand.sample import CountEvidence
from engines.planning.candidates import Candidate
from engines.planning.cycles.bus_counts import Periods, best_changes, periods_of
from engines.planning.cycles.offers import Offer, offers_of
from engines.planning.cycles.prices import CyclePrices
from engines.planning.cycles.redrawing import mended, respaced, with_buses_changed
from engines.planning.cycles.route import Route, RoutePlan
from engines.planning.forecast import FOLDS, Overfit, demand_of, left_out
from engines.timetable.replay import Figures

CLOSE_SECOND = 0.02  # of the route's price: another vehicle type that comes this near is drawn too
MANY_ROUTES = 20  # with more, one fold of each measures the overfit well enough


@dataclass(frozen=True, eq=False)
class Proposals:
    """The first of `offers` has today's trips. `tried` has each plan that was drawn from, and its changes."""

    route: Route
    offers: tuple[Offer, ...]
    tried: frozenset[tuple[RoutePlan, bytes]] = frozenset()
    periods: dict[RoutePlan, Periods] = field(default_factory=dict)

    @classmethod
    def of(cls, route: Route, prices: CyclePrices) -> "Proposals":
        return cls(route, tuple(offers_of(route.today, prices)))

    def with_plans_from(self, base: RoutePlan, prices: CyclePrices) -> "Proposals":
        """With the plans that are best at these prices, starting from `base`."""
        if not base.free.any():
            return self
        periods = self.periods_of(base)
        changes, price = best_changes(base, periods, prices)
        drawn, tried = list[RoutePlan](), set(self.tried)
        for vehicle in np.argsort(price, kind="stable")[:2].tolist():
            key = base, changes[vehicle].tobytes()
            if key not in tried and price[vehicle] <= price.min() * (1 + CLOSE_SECOND):
                tried.add(key)
                drawn += _drawn(base, periods.edges, changes[vehicle], prices, vehicle)
        offers = (offer for plan in drawn for offer in offers_of(mended(plan), prices))
        return replace(self, offers=(*self.offers, *offers), tried=frozenset(tried))

    def with_sizes_at(self, prices: CyclePrices) -> "Proposals":
        """With today's trips also on the vehicles that suit these prices."""
        return replace(self, offers=(*self.offers, *offers_of(self.route.today, prices)))

    def periods_of(self, plan: RoutePlan) -> Periods:
        if plan not in self.periods:
            self.periods[plan] = periods_of(plan, self.period)
        return self.periods[plan]

    @property
    def period(self) -> int:
        return 60 * self.route.lines[0].goal.period_minutes

    def candidates(self) -> list[tuple[Candidate, ...]]:
        """By line, the timetables that were offered beside today's."""
        plans = {offer.plan: offer.candidates for offer in self.offers if not offer.keeps_trips}
        return [tuple(own[n] for own in plans.values()) for n in range(len(self.route.lines))]


def _drawn(
    base: RoutePlan, edges: np.ndarray, changes: np.ndarray, prices: CyclePrices, vehicle: int
) -> Iterator[RoutePlan]:
    """A plan for each bus that is added or taken out, and the last of them spread again on its own best blocks."""
    plan = base
    for plan in with_buses_changed(base, edges, changes, prices, vehicle):
        yield plan
    again = respaced(plan, plan.schedule.successor, prices, vehicle)
    if (again.tasks.departure != plan.tasks.departure).any():
        yield again


def measured_overfit(routes: Sequence[Proposals], evidence: Sequence[CountEvidence], prices: CyclePrices) -> Overfit:
    """Each route's buses are chosen from all its counts and from some, and both carry the other counts' riders."""
    pairs = [(Figures(), Figures())]
    planned = [each for each in routes if each.route.lines]
    for number, proposals in enumerate(planned):
        route, today = proposals.route, proposals.route.today
        for fold in range(1 if len(planned) > MANY_ROUTES else FOLDS):
            lines = [
                (line.problem, evidence[n], left_out(evidence[n], number + fold))
                for line, n in zip(route.lines, route.numbers, strict=True)
            ]
            blind, riders = (
                periods_of(
                    today,
                    proposals.period,
                    [None if out is None else demand_of(problem, own, out == side) for problem, own, out in lines],
                )
                for side in (False, True)
            )
            choices = (best_changes(today, each, prices) for each in (proposals.periods_of(today), blind))
            seen, unseen = (riders.figures(changes[best := int(price.argmin())], best) for changes, price in choices)
            pairs += zip(seen, unseen, strict=True)
    return Overfit.pooled(pairs)
