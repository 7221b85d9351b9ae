"""One day type's blocks for a fleet with batteries, from blocks that ignore energy.

Annealing keeps every rule, and works on a day of any size. On a smaller day, column generation then gives a bound that
knows of energy, and often cheaper blocks.
"""

from dataclasses import dataclass, replace

import numpy as np

from engines.blocking.electric.annealing import ElectricBlocks
from engines.blocking.electric.columns import COLUMNS_A_SECOND, blocks_of, chains_of_blocks, generate
from engines.blocking.electric.day import NONE, electric_day
from engines.blocking.electric.search import COLDEST, WORK_A_SECOND, ElectricSearch
from engines.blocking.exact.calendar import LITTLE
from engines.blocking.exact.schedule import VehicleSchedule
from engines.blocking.exact.service_day import ServiceDay
from engines.model.blocks import BlockingProblem, NoFeasiblePlan
from engines.model.connections import chains_of
from engines.model.tasks import Tasks

WORK_A_PAIR, WORK_A_TRIP = 4000, 5e5  # of annealing, whichever comes to more; more than that gains little
QUICK_WORK, MOST_QUICK_WORK = 1e5, 2e8  # for each trip, and for a day
MOST_TRIPS_FOR_COLUMNS = 700
# Of the time: for annealing alone, for annealing where columns follow, and for those columns.
ALONE_SHARE, ANNEALING_SHARE, COLUMNS_SHARE = 0.85, 0.15, 0.75
COOL = 3 * COLDEST  # keeps most of the blocks that the search starts from
MOSTLY = 0.8  # of a day's trips: with so many in the blocks of earlier days, the search goes on from those


@dataclass(frozen=True, eq=False)
class ChargedDay:
    """`blocks` are of the day's single trips, each moved by its `shift`. `lower_bound` may be minus infinity."""

    search: ElectricSearch
    blocks: ElectricBlocks
    shift: np.ndarray
    lower_bound: float = -np.inf

    @classmethod
    def of(
        cls, problem: BlockingProblem, service_day: ServiceDay, plan: VehicleSchedule, work: float, alone: bool = False
    ) -> "ChargedDay":
        """The plan's own blocks, with the best charging found. They may run out."""
        trips = Tasks.of(problem).on_day(problem, service_day.name)
        own = plan.spread(trips, service_day.task, service_day.joins)
        search = ElectricSearch(
            electric_day(problem, trips.moved(own.shift), service_day.joins), trips.fleet, trips.penalty
        )
        blocks = search.charged(own.successor, own.layer, alone=alone)
        drivable = np.isfinite(search.fault(blocks))
        return cls(search, search.recharged(blocks, work) if work and drivable else blocks, own.shift)

    @property
    def feasible(self) -> bool:
        return self.search.feasible(self.blocks)

    @property
    def cost(self) -> float:
        return self.search.cost(self.blocks)

    def schedule(self, service_day: ServiceDay) -> VehicleSchedule:
        """Of the day's tasks."""
        state, (_, first, last) = self.blocks.state, chains_of(service_day.joins)
        successor = np.where(state["next"][last] == NONE, NONE, service_day.task[state["next"][last]])
        return VehicleSchedule(service_day.day, successor, state["layer"][first], self.shift[first])


def with_batteries(
    problem: BlockingProblem,
    service_day: ServiceDay,
    free: VehicleSchedule,
    inherited: VehicleSchedule | None,
    seconds: float | None,
    deadline: float,
) -> ChargedDay:
    """The best blocks found with the work of so many `seconds`, or with little if None. They may have a fault.

    `free` are the best that ignore energy, and `inherited` those of earlier day types.
    """
    trips, quick = len(service_day.rows), quick_work(service_day)
    best = ChargedDay.of(problem, service_day, free, quick / 10)
    if best.feasible and best.cost <= free.cost + 1e-6 * abs(free.cost):
        return best
    by_columns = seconds is not None and trips <= MOST_TRIPS_FOR_COLUMNS
    work = quick
    if seconds is not None:
        work = min(
            max(WORK_A_PAIR * trips**2, WORK_A_TRIP * trips),
            seconds * WORK_A_SECOND * (ANNEALING_SHARE if by_columns else ALONE_SHARE),
        )
    kept = None
    if inherited is not None and np.mean(inherited.successor >= 0) >= MOSTLY * np.mean(free.successor >= 0):
        kept = ChargedDay.of(problem, service_day, inherited, quick / 10)
        if not kept.feasible and np.isfinite(kept.search.fault(kept.blocks)):
            kept = replace(kept, blocks=kept.search.improved(kept.blocks, min(work, quick), deadline, COOL))
    best = replace(best, blocks=best.search.improved(best.blocks, work, deadline))
    if by_columns and seconds is not None and best.feasible:
        best = _by_columns(best, service_day, work, seconds * COLUMNS_SHARE * COLUMNS_A_SECOND, deadline)
    if kept and kept.feasible and (not best.feasible or kept.cost <= best.cost * (1 + LITTLE)):
        return replace(kept, lower_bound=best.lower_bound)
    return best


def quick_work(service_day: ServiceDay) -> float:
    return min(QUICK_WORK * len(service_day.rows), MOST_QUICK_WORK)


def _by_columns(
    start: ChargedDay, service_day: ServiceDay, annealing: float, work: float, deadline: float
) -> ChargedDay:
    search, best, day = start.search, start.blocks, service_day.trips
    found = generate(search.day, search.fleet, blocks_of(best), work, deadline)
    if found.blocks:  # which may need more plugs or spaces than there are
        blocks = search.recharged(search.charged(*chains_of_blocks(found.blocks, len(day))), annealing / 10)
        best = min(best, search.improved(blocks, annealing / 4, deadline, COOL), key=search.rank)
    # That bound is for these departure times, and includes the prices that only steer the search.
    fixed = not (day.early.any() or day.late.any())
    return replace(start, blocks=best, lower_bound=found.bound - day.extra.max(axis=0).sum() if fixed else -np.inf)


def out_of_energy(problem: BlockingProblem, service_day: ServiceDay, closest: ChargedDay) -> NoFeasiblePlan:
    """Why the blocks that came closest will not do, if they keep the rules that have nothing to do with energy."""
    state = closest.blocks.state
    first = int(state["fault"].argmax())
    ids = problem.trips["trip_id"].to_numpy()[service_day.rows[state["first"] == first]]
    runs = f"trip {ids[0]}" + f" and {len(ids) - 1} more" * (len(ids) > 1)
    vehicle = problem.names[closest.search.fleet.vehicle[state["layer"][first]]]
    on = f" for {service_day.name}" if problem.day_types else ""
    night = ", counting what the night cannot put back" * problem.overnight
    return NoFeasiblePlan(
        f"No plan was found{on}. In the closest, the {vehicle} bus that runs {runs} lacks {state['fault'][first]:,.1f} "
        f"kWh{night}. Add chargers, plugs or buses, or a type with a larger battery."
    )
