"""A route's plans as the network weighs them: blocked, with a vehicle type for each spell, and with its riders."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from engines.model.connections import link_penalties
from engines.model.line import Timetable
from engines.model.regularity import infrequent_and_regular
from engines.model.vehicles import size_classes
from engines.planning.candidates import Candidate, LineCandidates
from engines.planning.cycles.prices import CyclePrices
from engines.planning.cycles.route import RoutePlan
from engines.planning.forecast import Overfit
from engines.timetable.prices import BREACH, Prices, headway_breaches, headways_too_short, off_the_clock_face
from engines.timetable.replay import Figures, Replay, figures_of

FEW_SPELLS = 10  # on such a route, one larger bus can decide whether a plan keeps the limits
FULLNESS_FACTORS = (0, 0.25, 0.5, 0.7, 1, 1.4, 2, 4, 30)  # times the prices of fullness, at which sizes are offered


@dataclass(frozen=True, eq=False)
class Offer:
    """`types` is by trip of `plan`; `out` counts buses by [type, moment]. `candidates` and `figures` are by line.

    `cost` is money, without the buses' days. Of its `infrequent` departures, some are `regular`.
    """

    plan: RoutePlan
    candidates: tuple[Candidate, ...]
    types: np.ndarray
    out: np.ndarray
    cost: float
    penalties: float
    figures: tuple[Figures, ...]
    infrequent: int
    regular: int
    _expected: dict[Overfit, Figures] = field(default_factory=dict)

    @cached_property
    def buses(self) -> np.ndarray:
        """By type, the most that are out at once."""
        return self.out.max(axis=1)

    @cached_property
    def cost_alone(self) -> float:
        """With the buses' days, if it shared none with other routes."""
        return self.cost + float(self.plan.tasks.fleet.rates[self.plan.route.layers].bus() @ self.buses)

    @property
    def keeps_trips(self) -> bool:
        return self.plan is self.plan.route.today

    def expected(self, overfit: Overfit) -> Figures:
        """The riders' figures on days that were not counted."""
        if overfit not in self._expected:
            own = zip(self.plan.route.lines, self.timetables, self.figures, strict=True)
            self._expected[overfit] = sum(
                (overfit.for_timetable(line.problem, trips, seen) for line, trips, seen in own), Figures()
            )
        return self._expected[overfit]

    @property
    def timetables(self) -> list[Timetable]:
        """On their vehicles."""
        sized = zip(self.plan.timetables, self.plan.by_line(self.types), strict=True)
        return [replace(timetable, vehicle=own) for timetable, own in sized]


def may_be_offered(plan: RoutePlan) -> bool:
    """Whether it is new, and keeps the limits on waits and headways."""
    lines = plan.route.lines
    changed = [n for n, own in enumerate(plan.timetables) if not lines[n].problem.line.is_todays(own)]
    return bool(changed) and all(_keeps_headways(lines[n], plan.timetables[n], plan.played[n]) for n in changed)


def offers_of(plan: RoutePlan, prices: CyclePrices) -> list[Offer]:
    """Today's plan, or one that `may_be_offered`, on each likely choice of vehicles that is roomy enough."""
    route = plan.route
    if plan is route.today:
        candidates = tuple(line.today for line in route.lines)
    else:
        candidates = tuple(map(_candidate, route.lines, plan.timetables, plan.played))
    blocks = _PricedSpells(plan, candidates)
    offers = [blocks.offer(types) for types in blocks.sizings(prices)]
    within = [offer for offer in offers if all(map(_keeps_crowding, route.lines, offer.figures))]
    if plan is route.today and not any(line.allowance.outgrown for line in route.lines):
        return [blocks.offer(blocks.todays_types()), *within]
    return within or offers[-1:] * (plan is route.today or any(line.allowance.outgrown for line in route.lines))


def _candidate(line: LineCandidates, timetable: Timetable, played: Replay) -> Candidate:
    figures = figures_of(played, timetable.vehicle, line.goal.period_minutes)
    return Candidate("by cycle", timetable, played, figures, headway_breaches(line.problem, timetable))


def _keeps_headways(line: LineCandidates, timetable: Timetable, played: Replay) -> bool:
    problem = line.problem
    return (
        figures_of(played, timetable.vehicle, line.goal.period_minutes).mean_wait_minutes <= line.allowance.most_wait
        and headways_too_short(problem, timetable) <= headways_too_short(problem, problem.today)
        and not off_the_clock_face(problem, timetable, same_minutes=False)
    )


def _keeps_crowding(line: LineCandidates, figures: Figures) -> bool:
    return figures.crowded_share <= line.allowance.most_crowded + 1e-12


def _first_upgrades(price: np.ndarray, fullness: np.ndarray) -> np.ndarray:
    """On a small route, the factors at which the first two spells go up from the last of some types to the first."""
    gain, added = fullness[:, -1] - fullness[:, 0], price[:, 0] - price[:, -1]
    worth = (gain > 1e-9) & (added > 0) & (len(price) <= FEW_SPELLS)
    return np.sort(added[worth] / gain[worth])[:2] * (1 + 1e-6)


class _PricedSpells:
    """What each of a plan's spells would cost on each type, and how full its trips would be."""

    def __init__(self, plan: RoutePlan, candidates: tuple[Candidate, ...]) -> None:
        route, schedule = plan.route, plan.spells
        self.plan, self.candidates, self.spell = plan, candidates, schedule.chains[0]
        rates = plan.tasks.fleet.rates[route.layers]
        visit = rates.penalty(plan.tasks.garage.route_change)
        self.objective = schedule.block_costs[route.layers].T - rates.bus() + visit
        self.penalties = self._by_spell(link_penalties(plan.tasks, route.layers[:, None], schedule.successor).T) + visit
        barred = ~route.allowed[plan.source]
        for line, candidate, own in zip(route.lines, candidates, plan.by_line(barred), strict=True):
            own |= np.isinf(line.vehicle_costs(candidate, Prices()))
        self.barred = BREACH * self._by_spell(barred)
        fullness = np.zeros((3, *barred.shape))
        for candidate, start in zip(candidates, plan.starts, strict=False):
            fullness[:, start : start + len(candidate.timetable)] = (
                candidate.played.fullness * candidate.played.counted[:, None]
            )
        self.fullness = np.array([self._by_spell(measure) for measure in fullness])
        counts = [
            infrequent_and_regular(
                each.departure, line.problem.line.origin[each.source], line.problem.rules.regular_above
            )
            for line, each in zip(route.lines, plan.timetables, strict=True)
        ]
        self.infrequent, self.regular = (sum(int(own[n].sum()) for own in counts) for n in (0, 1))
        self.riders = [each.figures for each in candidates]

    def sizings(self, prices: CyclePrices) -> list[np.ndarray]:
        """Types for the spells, of one size or of two neighbouring ones; the roomiest last."""
        vehicles = self.plan.route.lines[0].problem.vehicles if self.plan.route.lines else None
        if vehicles is None:
            return [(self.objective + self.barred + self.plan.out @ prices.buses.T).argmin(axis=1)]
        size, fullness = size_classes(vehicles), np.tensordot(prices.fullness, self.fullness, 1)
        # A type that is scarce can be spared only if the others of its size are offered without it.
        choices = [np.isin(size, (n, n + 1)) for n in range(size.max())] + [size == n for n in range(size.max() + 1)]
        choices += [
            np.arange(len(size)) == n
            for pair in combinations(range(len(size)), 2)
            if size[pair[0]] == size[pair[1]]
            for n in pair
        ]
        price = self.objective + self.barred + self.plan.out @ prices.buses.T
        found = {
            (types := np.where(choice, price + factor * fullness, np.inf).argmin(axis=1)).tobytes(): types
            for choice in choices
            for factor in (*FULLNESS_FACTORS, *_first_upgrades(price[:, choice], fullness[:, choice]))
        }
        each = np.arange(len(price))
        least = self.barred.min(axis=1).sum()
        usable = [types for types in found.values() if self.barred[each, types].sum() <= least]
        return sorted(usable or [price.argmin(axis=1)], key=lambda types: -fullness[each, types].sum())

    def todays_types(self) -> np.ndarray:
        """For each spell, the largest type that one of its trips has today."""
        types = np.full(len(self.objective), self.objective.shape[1])
        np.minimum.at(types, self.spell, self.plan.route.todays_types)
        return types

    def offer(self, types: np.ndarray) -> Offer:
        each, by_trip = np.arange(len(types)), types[self.spell]
        penalties = self.penalties[each, types].sum()

        def figures(riders: Figures, candidate: Candidate, own: np.ndarray) -> Figures:
            played = candidate.played
            crowded, overloaded, left_behind = played.fullness[:, np.arange(len(own)), own] @ played.counted
            return replace(riders, crowded=crowded, overloaded=overloaded, left_behind=left_behind)

        return Offer(
            self.plan,
            self.candidates,
            by_trip,
            (types == np.arange(self.objective.shape[1])[:, None]) @ self.plan.out.astype(int),
            float(self.objective[each, types].sum() - penalties),
            float(penalties),
            tuple(map(figures, self.riders, self.candidates, self.plan.by_line(by_trip))),
            self.infrequent,
            self.regular,
        )

    def _by_spell(self, by_type: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(self.spell, column) for column in by_type.T])
