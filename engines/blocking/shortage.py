"""Say which limit leaves no feasible plan, and by how much."""

from collections.abc import Callable

import numpy as np

from engines.blocking.plan import Plan
from engines.blocking.problem import BlockingProblem, NoFeasiblePlan
from engines.blocking.workday import Workday

MORE_TIME = "Raise that limit; or, if a plan should exist, allow the search more time."


def refuse_if_short(problem: BlockingProblem, workday: Workday) -> None:
    """Raise if more trips are under way at once than the buses that may run them, however they are chained."""
    day, fleet = workday.day, workday.day.fleet
    allowed = np.isfinite(day.cost)
    available = np.array([np.inf if each.available is None else each.available for each in problem.vehicles])
    kinds: list[tuple[np.ndarray, np.ndarray, Callable[..., str]]] = [(fleet.vehicle, available, _too_few_buses)]
    if problem.depots is not None:
        kinds.append((fleet.depot, problem.depots["capacity"].to_numpy(float), _too_little_room))
    for kind, most, sentence in kinds:
        if np.isinf(most).all():
            continue
        options = np.array([allowed[kind == each].any(axis=0) for each in range(len(most))]).T
        for group in sorted([*np.unique(options, axis=0), options.any(axis=0)], key=np.sum):
            confined = ~options[:, ~group].any(axis=1)
            needed, when = _peak((day.departure + day.late)[confined], (day.ready + day.early)[confined])
            if needed > most[group].sum():
                reason = sentence(problem, np.flatnonzero(group), needed, int(most[group].sum()))
                at = f"On {workday.name} at" if problem.day_types else "At"
                raise NoFeasiblePlan(f"{at} {_clock(when)}, {reason}")


def shortage(problem: BlockingProblem, workday: Workday, plan: Plan) -> NoFeasiblePlan:
    """What is wrong with the plan that came closest."""
    day, fleet = plan.day, plan.day.fleet
    start = f"No plan was found{f' for {workday.name}' if problem.day_types else ''}."
    if len(plan.stranded):
        trip = problem.trips.iloc[workday.rows[workday.task == plan.stranded[0]][0]]
        return NoFeasiblePlan(
            f"{start} No bus can get from its depot to trip {trip['trip_id']} ({trip['from']} to {trip['to']}) and "
            "back. Add those drives to the deadhead table."
        )
    limit = fleet.excess(plan.buses).argmax()
    layers, (_, first, last) = fleet.limited[limit], plan.chains
    held = layers[plan.layer[first]]
    _, when = _peak((day.departure + plan.shift)[first[held]], (day.ready + plan.shift)[last[held]])
    by_type = limit < sum(each.available is not None for each in problem.vehicles)
    sentence, kind = (_too_few_buses, fleet.vehicle) if by_type else (_too_little_room, fleet.depot)
    reason = sentence(problem, np.unique(kind[layers]), held.sum(), int(fleet.limits[limit]))
    return NoFeasiblePlan(f"{start} In the closest, which is busiest at {_clock(when)}, {reason} {MORE_TIME}")


def _too_few_buses(problem: BlockingProblem, types: np.ndarray, needed: int, most: int) -> str:
    names = " or ".join(problem.vehicles[each].name for each in types)
    buses = "bus is" if needed == 1 else "buses are"
    return f"{needed} {names} {buses} needed and {most} {'is' if most == 1 else 'are'} available."


def _too_little_room(problem: BlockingProblem, depots: np.ndarray, needed: int, most: int) -> str:
    assert problem.depots is not None
    names = " or ".join(problem.depots["depot"].iloc[depots])
    return f"{needed} {'bus is' if needed == 1 else 'buses are'} needed from {names} and there is room for {most}."


def _peak(start: np.ndarray, end: np.ndarray) -> tuple[int, int]:
    """The most spans under way at once, and when."""
    start, end = np.sort(start[start < end]), np.sort(end[start < end])
    if not len(start):
        return 0, 0
    under_way = np.arange(1, len(start) + 1) - np.searchsorted(end, start, side="right")
    return int(under_way.max()), int(start[under_way.argmax()])


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
