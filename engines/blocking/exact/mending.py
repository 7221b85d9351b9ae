"""Cheap ways to make a plan out of given chains, and to tidy one."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from engines import effort
from engines.blocking.exact.flow import PreferredLinks, linked
from engines.blocking.exact.schedule import VehicleSchedule, cheapest
from engines.model.connections import (
    joined,
    link_cost,
)
from engines.model.tasks import SHIFT_STEP, Tasks


def retyped(plan: VehicleSchedule) -> VehicleSchedule:
    """The same chains, each in its cheapest layer, within the fleet's limits as far as they can be kept."""
    costs, fleet = plan.block_costs, plan.day.fleet
    layer = costs.argmin(axis=0)
    if fleet.excess(np.bincount(layer, minlength=len(fleet))).any():
        option, block = np.nonzero(np.isfinite(costs))
        limits, options = len(fleet.limits), len(block)
        once = sparse.coo_array((np.ones(options), (block, np.arange(options))), (len(layer), options + limits))
        within = np.c_[fleet.limited[:, option], -np.eye(limits)]
        solved = milp(
            np.r_[costs[option, block], np.full(limits, plan.day.penalty)],
            constraints=[LinearConstraint(once, 1, 1), LinearConstraint(within, ub=fleet.limits)],
            integrality=1,
            options={"mip_rel_gap": 1e-6, "node_limit": 100},
        )
        if solved.x is not None:
            chosen = solved.x[:options] > 0.5
            layer[block[chosen]] = option[chosen]
    return VehicleSchedule(plan.day, plan.successor, layer[plan.chains[0]], plan.shift)


def settled(plan: VehicleSchedule, deadline: float = np.inf) -> VehicleSchedule:
    """Relink and retype in turn while that saves money."""
    while True:
        if not plan.best_links and effort.now() < deadline:
            plan = cheapest(linked(plan.day, plan.layer, plan.shift, buses=allowance(plan)), plan)
        if (better := cheapest(plan, retyped(plan))) is plan:
            return plan
        plan = better


def allowance(plan: VehicleSchedule) -> np.ndarray:
    """The most buses each layer may have if the others keep theirs. Spare buses go to the layer that has most."""
    fleet, buses = plan.day.fleet, plan.buses.copy()
    for layer in np.argsort(-buses, kind="stable"):
        if len(spare := (fleet.limits - fleet.limited @ buses)[fleet.limited[:, layer]]):
            buses[layer] = max(buses[layer] + spare.min(), 0)
    return buses


def drivable(day: Tasks, successor: np.ndarray, shift: np.ndarray) -> VehicleSchedule:
    """The chains of `successor`, cut wherever no bus can drive them."""
    successor, before = successor.copy(), np.flatnonzero(successor >= 0)
    cost = link_cost(day, np.arange(len(day.fleet))[:, None], before, successor[before], shift)
    successor[before[np.isinf(cost + day.cost[:, before] + day.cost[:, successor[before]]).all(axis=0)]] = -1
    plan = VehicleSchedule(day, successor, day.cost.argmin(axis=0), shift)
    block = plan.chains[0]
    if (no_layer := np.isinf(plan.block_costs).all(axis=0)).any():
        plan = VehicleSchedule(day, np.where(no_layer[block], -1, successor), plan.layer, shift)
    return retyped(plan)


def chained(plan: VehicleSchedule) -> VehicleSchedule:
    """The plan's blocks kept whole, and put end to end on as few buses as pays."""
    day = plan.day.moved(plan.shift)
    blocks, task = joined(day, plan.successor)
    layer, still = plan.layer[plan.chains[1]], np.zeros(len(blocks), np.int64)
    options = [VehicleSchedule(blocks, np.full(len(blocks), -1), layer, still), linked(blocks, layer, still)]
    if len(np.unique(layer)) > 1:
        options.append(on_widest_layers(blocks))
    whole = settled(cheapest(*options)).spread(day, task, plan.successor)
    return VehicleSchedule(plan.day, whole.successor, whole.layer, plan.shift)


def on_widest_layers(day: Tasks) -> VehicleSchedule:
    """Chain the tasks as if all ran on the most versatile layer open to them, then give each block its cheapest."""
    allowed = np.isfinite(day.cost)
    layer = (allowed * allowed.sum(axis=1, keepdims=True)).argmax(axis=0)
    return retyped(linked(day, layer, np.zeros(len(day), np.int64)))


def with_least_shifts(plan: VehicleSchedule) -> VehicleSchedule:
    """Move each task back toward its own time for as long as its block costs no more."""
    day, successor, shift = plan.day, plan.successor, plan.shift.copy()
    before = np.flatnonzero(successor >= 0)
    after = successor[before]
    order = np.argsort(day.departure + shift, kind="stable")
    odd = np.empty(len(day), bool)
    odd[order] = pd.Series(order).groupby(plan.chains[0][order]).cumcount() % 2
    while True:
        start = shift.copy()
        for turn in (odd, ~odd):  # so that no two neighbours move at once
            for trial in (np.where(turn, 0, shift), shift - SHIFT_STEP * np.sign(shift) * turn):
                now, then = (link_cost(day, plan.layer[before], before, after, each) for each in (shift, trial))
                closer = np.abs(trial) < np.abs(shift)
                closer[before[then > now]] = closer[after[then > now]] = False
                shift[closer] = trial[closer]
        if (shift == start).all():
            return VehicleSchedule(day, successor, plan.layer, shift)


def relinked_as_preferred(plan: VehicleSchedule, preferred: PreferredLinks) -> VehicleSchedule:
    """The plan's layers and times, relinked with the preferred counted in."""
    return linked(plan.day, plan.layer, plan.shift, preferred, allowance(plan))
