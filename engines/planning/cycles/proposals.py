"""The plans that one route has drawn so far, and how it draws more."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from engines.demand.sample import CountEvidence, Demand
from engines.planning.candidates import Candidate
from engines.planning.cycles.bus_counts import best_options
from engines.planning.cycles.drawer import Drawing, PlanOrder
from engines.planning.cycles.offers import Offer, offers_of
from engines.planning.cycles.periods import PeriodOptions, PeriodOutcomes, Periods
from engines.planning.cycles.prices import CyclePrices
from engines.planning.cycles.redrawing import bus_options, with_buses_changed
from engines.planning.cycles.regular import ALL_DAY_OPTIONS, REGULAR_OPTIONS, on_regular_headways
from engines.planning.cycles.route import CycledRoute, RoutePlan
from engines.planning.forecast import FOLDS, Overfit, demand_of, left_out
from engines.timetable.replay import Figures

CLOSE_SECOND = 0.02  # of the route's price: another vehicle type that comes this near is drawn too
MANY_ROUTES = 20  # with more, one fold of each measures the overfit well enough


@dataclass(frozen=True, eq=False)
class Proposals:
    """The first of `offers` has today's trips. `tried` has each choice of options that has been drawn."""

    route: CycledRoute
    offers: tuple[Offer, ...]
    widely: bool  # whether frequent service is drawn on even headways too
    tried: frozenset[tuple[RoutePlan, Drawing, bytes]] = frozenset()
    _outcomes: dict[tuple[RoutePlan, object], PeriodOutcomes] = field(default_factory=dict)

    @classmethod
    def of(cls, route: CycledRoute, prices: CyclePrices, *, widely: bool) -> "Proposals":
        return cls(route, tuple(offers_of(route.today, prices)), widely)

    def asking(self, base: RoutePlan, prices: Sequence[CyclePrices]) -> tuple["Proposals", list[PlanOrder]]:
        """For the plans that are best at each of the prices: on regular headways, and with other buses than `base`."""
        ways: list[tuple[PeriodOutcomes, Drawing]] = []
        if base.free.any() and not any(line.problem.rules.clock_face.all() for line in self.route.lines):
            ways.append((self.outcomes(base, bus_options), with_buses_changed))
        stays = zip(self.route.held, self.route.anchored, strict=True)
        if any((~anchored & (held | self.widely)).any() for held, anchored in stays):
            regular = ALL_DAY_OPTIONS if self.widely else REGULAR_OPTIONS
            ways += [(self.outcomes(self.route.today, options), on_regular_headways) for options in regular]
        orders, tried = [], set(self.tried)
        for own, (outcomes, draw) in product(prices, ways):
            choices, price = best_options(outcomes, own)
            for vehicle in np.argsort(price, kind="stable")[:2].tolist():
                key = outcomes.periods.plan, draw, choices[vehicle].tobytes()
                if key not in tried and price[vehicle] <= price.min() * (1 + CLOSE_SECOND):
                    tried.add(key)
                    orders.append(PlanOrder(outcomes.periods.plan, draw, choices[vehicle], own, vehicle))
        return replace(self, tried=frozenset(tried)), orders

    def offering(self, orders: Sequence[PlanOrder], drawn: Sequence[Sequence[RoutePlan]]) -> "Proposals":
        plans = ((plan, order.prices) for order, own in zip(orders, drawn, strict=True) for plan in own)
        return replace(self, offers=(*self.offers, *(offer for each in plans for offer in offers_of(*each))))

    def with_sizes_at(self, prices: CyclePrices) -> "Proposals":
        """With today's trips also on the vehicles that suit these prices."""
        return replace(self, offers=(*self.offers, *offers_of(self.route.today, prices)))

    def outcomes(self, plan: RoutePlan, options: Callable[[Periods], PeriodOptions]) -> PeriodOutcomes:
        if (plan, options) not in self._outcomes:
            periods = Periods.of(plan, self.route.period_seconds)
            self._outcomes[plan, options] = PeriodOutcomes.of(periods, options(periods))
        return self._outcomes[plan, options]

    def candidates(self) -> list[tuple[Candidate, ...]]:
        """By line, the timetables that were offered beside today's."""
        plans = {offer.plan: offer.candidates for offer in self.offers if not offer.keeps_trips}
        return [tuple(own[n] for own in plans.values()) for n in range(len(self.route.lines))]


def measured_overfit(routes: Sequence[Proposals], evidence: Sequence[CountEvidence], prices: CyclePrices) -> Overfit:
    """Each route's buses are chosen from all its counts and from some, and both carry the other counts' riders."""
    pairs = [(Figures(), Figures())]
    planned = [each for each in routes if each.route.lines]
    for number, proposals in enumerate(planned):
        route, whole = proposals.route, proposals.outcomes(proposals.route.today, bus_options)
        for fold in range(1 if len(planned) > MANY_ROUTES else FOLDS):
            blind, riders = (
                PeriodOutcomes.of(whole.periods, whole.options, _riders(route, evidence, number + fold, side))
                for side in (False, True)
            )
            # On one type, since a flip between two trades crowding for money and says nothing of the fit.
            (seen_choice, price), (unseen_choice, _) = (best_options(each, prices) for each in (whole, blind))
            vehicle = int(price.argmin())
            seen, unseen = (riders.figures(choice[vehicle], vehicle) for choice in (seen_choice, unseen_choice))
            pairs += zip(seen, unseen, strict=True)
    return replace(Overfit.pooled(pairs), of_sizes=True)


def _riders(route: CycledRoute, evidence: Sequence[CountEvidence], fold: int, in_fold: bool) -> list[Demand | None]:
    """By line, the riders that the counts in a fold show, or the others; None if it has too few counts to part."""
    parts = (
        (line.problem, evidence[n], left_out(evidence[n], fold))
        for line, n in zip(route.lines, route.numbers, strict=True)
    )
    return [None if out is None else demand_of(problem, own, out == in_fold) for problem, own, out in parts]
