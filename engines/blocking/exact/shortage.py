"""Say which limit leaves no feasible plan, and by how much."""

from collections.abc import Callable

import numpy as np

from engines.blocking.exact.schedule import VehicleSchedule
from engines.blocking.exact.service_day import ServiceDay
from engines.model.blocks import BlockingProblem, NoFeasiblePlan
from engines.model.times import clock, most_at_once
from engines.model.vehicles import buses_available

MORE_TIME = "Raise that limit; or, if a plan should exist, allow the search more time."


def refuse_if_short(problem: BlockingProblem, service_day: ServiceDay) -> None:
    """Raise if more trips are under way at once than the buses that may run them, however they are chained."""
    day, fleet = service_day.day, service_day.day.fleet
    allowed = np.isfinite(day.cost)
    available = buses_available(problem.vehicles)
    kinds: list[tuple[np.ndarray, np.ndarray, Callable[..., str]]] = [(fleet.vehicle, available, _too_few_buses)]
    if problem.depots is not None:
        kinds.append((fleet.depot, problem.depots["capacity"].to_numpy(float), _too_little_room))
    for kind, most, sentence in kinds:
        if np.isinf(most).all():
            continue
        options = np.array([allowed[kind == each].any(axis=0) for each in range(len(most))]).T
        for group in sorted([*np.unique(options, axis=0), options.any(axis=0)], key=np.sum):
            confined = ~options[:, ~group].any(axis=1)
            needed, when = most_at_once((day.departure + day.late)[confined], (day.ready + day.early)[confined])
            if needed > most[group].sum():
                reason = sentence(problem, np.flatnonzero(group), needed, int(most[group].sum()))
                at = f"On {service_day.name} at" if problem.day_types else "At"
                raise NoFeasiblePlan(f"{at} {clock(when)}, {reason}")


def shortage(problem: BlockingProblem, service_day: ServiceDay, plan: VehicleSchedule) -> NoFeasiblePlan:
    """What is wrong with the plan that came closest."""
    day, fleet = plan.day, plan.day.fleet
    start = f"No plan was found{f' for {service_day.name}' if problem.day_types else ''}."
    if len(plan.cut_off):
        trip = problem.trips.iloc[service_day.rows[service_day.task == plan.cut_off[0]][0]]
        return NoFeasiblePlan(
            f"{start} No bus can get from its depot to trip {trip['trip_id']} ({trip['from']} to {trip['to']}) and "
            "back. Add those drives to the deadhead table."
        )
    if plan.without_space.any():
        place, when, _ = (column[plan.without_space][0] for column in plan.stands)
        return NoFeasiblePlan(
            f"{start} At {clock(when)}, more buses stand at {day.deadheads.places[place]} than its "
            f"{day.spaces[place]:g} spaces. Raise standing_spaces, or free the blocks that are frozen or linked there."
        )
    if not fleet.excess(plan.buses).any():
        return NoFeasiblePlan(f"{start} The buses that are available need longer blocks than max_block_hours allows.")
    limit = fleet.excess(plan.buses).argmax()
    layers, (_, first, last) = fleet.limited[limit], plan.chains
    by_type, most = limit < sum(each.available is not None for each in problem.vehicles), fleet.limits[limit]
    if by_type:  # with the other types that could run those blocks, and have no bus to spare either
        available = buses_available(problem.vehicles)
        used_up = np.bincount(fleet.vehicle, plan.buses) >= available
        able = np.isfinite(plan.block_costs[:, layers[plan.layer[first]]]).any(axis=1) & used_up[fleet.vehicle]
        layers = layers | np.isin(fleet.vehicle, fleet.vehicle[able])
        most = available[np.unique(fleet.vehicle[layers])].sum()
    held = layers[plan.layer[first]]
    _, when = most_at_once((day.departure + plan.shift)[first[held]], (day.ready + plan.shift)[last[held]])
    sentence, kind = (_too_few_buses, fleet.vehicle) if by_type else (_too_little_room, fleet.depot)
    reason = sentence(problem, np.unique(kind[layers]), held.sum(), int(most))
    return NoFeasiblePlan(f"{start} In the closest, which is busiest at {clock(when)}, {reason} {MORE_TIME}")


def _too_few_buses(problem: BlockingProblem, types: np.ndarray, needed: int, most: int) -> str:
    names = " or ".join(problem.vehicles[each].name for each in types)
    buses = "bus is" if needed == 1 else "buses are"
    return f"{needed} {names} {buses} needed and {most} {'is' if most == 1 else 'are'} available."


def _too_little_room(problem: BlockingProblem, depots: np.ndarray, needed: int, most: int) -> str:
    assert problem.depots is not None
    names = " or ".join(problem.depots["depot"].iloc[depots])
    return f"{needed} {'bus is' if needed == 1 else 'buses are'} needed from {names} and there is room for {most}."
