"""Blocks by the deficit-function method, for every day type of a problem."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.blocking.check import faults
from engines.blocking.pricing import result_of
from engines.blocking.problem import BlockingProblem, BlockingResult, NoFeasiblePlan
from engines.deficit.blocks import Blocks
from engines.deficit.bounds import cost_bound, fleet_bounds
from engines.deficit.day import Day
from engines.deficit.depots import assign_depots, cut_long_waits
from engines.deficit.reduction import Scheduler
from engines.deficit.urdhc import Rule
from engines.deficit.vtsp import Run

TRY_EXACT = "The exact method plans for this rule, and may find blocks that keep it."


@dataclass(frozen=True, eq=False, kw_only=True)
class DeficitResult(BlockingResult):
    """The blocks, and how those of the reference day came about.

    steps: the columns of `vtsp.STEP_COLUMNS`.
    stages: `stage`, `rule`, `buses`, `cost` (without depots; infinite if the fleet cannot run it) and `kept`.
    """

    steps: pd.DataFrame
    stages: pd.DataFrame


def solve(
    problem: BlockingProblem,
    *,
    rule: Rule | None = None,
    scheduler: Scheduler | None = None,
    time_limit: float = np.inf,
) -> DeficitResult:
    """Blocks that keep every rule of the problem, or `NoFeasiblePlan`.

    With no `rule`, each is tried on the reference day while there is time, and the cheapest serves the other days too.
    A `scheduler` makes the choices of the reference day. The method is never cut short within a day.
    """
    deadline = time.monotonic() + time_limit
    rules = [rule] if rule else [Rule.SHORTEST] if scheduler else list(Rule)
    chains, bounds, notes, reference = [], {}, [], None
    for name in (name for name, trips in problem.running().items() if len(trips)):
        day = Day.of(problem, name)
        fleet = fleet_bounds(day)
        runs = _runs(day, rules, None if reference else scheduler, fleet.extended_apart, deadline)
        run = min(runs, key=lambda run: run.best.cost)
        reference, rules = reference or run, [run.rule]
        blocks = cut_long_waits(run.best, problem.depots)
        if blocks.buses > run.best.buses:
            notes.append(
                f"The deficit method cannot plan for the longest wait. On {name} it cut its blocks to keep that rule, "
                f"which took {blocks.buses} buses in place of {run.best.buses}."
            )
        chains.append(_chains(blocks, problem.depots))
        bounds[name] = cost_bound(day, fleet)
    if reference is None:
        raise NoFeasiblePlan("There are no trips to block.")
    if problem.depots is not None:
        notes.append("The deficit method builds its blocks without the depots, and then gives each block a depot.")
    if time.monotonic() > deadline:
        notes.append("The deficit method ran past the time limit, since it has no useful answer before it ends.")
    result = result_of(problem, pd.concat(chains, ignore_index=True))
    if broken := faults(problem, result):
        raise NoFeasiblePlan(f"The deficit method cannot honour every rule. {' '.join(broken)} {TRY_EXACT}")
    days = result.days.assign(lower_bound=pd.Series(bounds).reindex(result.days.index, fill_value=0.0))
    return DeficitResult(result.moves, days, tuple(notes), steps=reference.steps(), stages=_stages(reference))


def _runs(day: Day, rules: list[Rule], scheduler: Scheduler | None, floor: int, deadline: float) -> Iterator[Run]:
    for rule in rules:
        started = time.monotonic()
        yield Run(day, rule, scheduler).through(floor)
        if 2 * time.monotonic() - started > deadline:  # another as long would end too late
            return


def _chains(blocks: Blocks, depots: pd.DataFrame | None) -> pd.DataFrame:
    day, trip = blocks.day, blocks.day.members.to_numpy()
    if blocks.rank is None:
        raise NoFeasiblePlan(f"On {day.name}, {_shortage(blocks)}. {TRY_EXACT}")
    block = blocks.block[trip]
    chains = pd.DataFrame({"day_type": day.name, "block": block, "trip_id": day.members.index})
    chains["vehicle"] = np.array([vehicle.name for vehicle in day.vehicles])[blocks.rank[block]]
    chains["shift"] = blocks.shift[trip]
    if depots is not None:
        if (homes := assign_depots(blocks, depots)) is None:
            raise NoFeasiblePlan(
                f"On {day.name}, the {blocks.buses} blocks of the deficit method do not fit the depots that can serve "
                f"them (room for {depots['capacity'].sum():g} buses in all). {TRY_EXACT}"
            )
        chains["depot"] = homes[block]
    return chains


def _shortage(blocks: Blocks) -> str:
    """Which run of neighbouring types has too few buses for the blocks that only they may run."""
    vehicles, allowed = blocks.day.vehicles, np.isfinite(blocks.costs)
    if allowed.any(axis=1).all():
        for width in range(1, len(vehicles) + 1):
            for start in range(len(vehicles) - width + 1):
                types = vehicles[start : start + width]
                needed = (allowed[:, start : start + width].sum(axis=1) == allowed.sum(axis=1)).sum()
                available = sum(np.inf if each.available is None else each.available for each in types)
                if needed > available:
                    names = " or ".join(each.name for each in types)
                    return f"the deficit method needs {needed} {names} buses and {available} are available"
    return "the deficit method finds no blocks that the available vehicle types may run"


def _stages(run: Run) -> pd.DataFrame:
    return pd.DataFrame(
        {"stage": stage, "rule": int(run.rule), "buses": blocks.buses, "cost": blocks.cost, "kept": blocks is run.best}
        for stage, blocks in run.stages.items()
    )
