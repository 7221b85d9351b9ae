"""Close the last of the gap by branch and bound, where few enough columns can still be in a cheaper schedule."""

import time

import highspy
import numpy as np
from scipy import sparse

from engines.blocking.bound import Bound
from engines.blocking.dive import favourites, plan_of
from engines.blocking.model import Model
from engines.blocking.network import DEPOT
from engines.blocking.plan import Plan, cheapest

MOST_COLUMNS = 8000  # HiGHS can overrun its time limit, but not by much on a model this small


def close(model: Model, plan: Plan, bound: Bound, tolerance: float, nodes: int, deadline: float) -> tuple[Plan, float]:
    """A plan at least as cheap, and a lower bound. At most `nodes` nodes are searched."""
    columns = np.flatnonzero(bound.surcharge <= (plan.cost - bound.value) * (1 + 1e-6) + 1e-6)
    if not 0 < len(columns) <= MOST_COLUMNS or time.monotonic() > deadline:
        return plan, bound.value
    highs = _program(model, columns)
    options = {
        "mip_rel_gap": tolerance / 2,
        "mip_max_nodes": nodes,
        "time_limit": max(deadline - time.monotonic(), 0.01),
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return plan, plan.cost
    info = highs.getInfo()
    floor = min(info.mip_dual_bound, plan.cost) if info.valid else bound.value
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        flow = np.array(highs.getSolution().col_value)[: len(columns)]
        runs = columns < model.runs
        run, _ = favourites(model, np.bincount(columns[runs], flow[runs], model.runs))
        plan = cheapest(plan, plan_of(model, run, model.buses(columns, flow), deadline))
    return plan, floor


def _program(model: Model, columns: np.ndarray) -> highspy.Highs:
    """The model on `columns`, then one column for each limit that buys a bus over it."""
    size, limits, rows = len(columns), len(model.day.fleet.limits), len(model.right_side)
    side_row, position = model.side_entries(columns)
    row = np.r_[model.tail[columns], side_row, model.head[columns], rows - limits : rows]
    column = np.r_[:size, position, :size, size : size + limits]
    value = np.r_[np.ones(size + len(position)), -np.ones(size + limits)]
    kept = row != DEPOT
    matrix = sparse.csc_array((value[kept], (row[kept], column[kept])), (rows, size + limits))
    whole = np.r_[(columns < model.runs) | (model.tail[columns] == DEPOT), np.ones(limits, bool)]
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = np.r_[model.cost[columns], np.full(limits, model.day.penalty)]
    program.col_lower_, program.col_upper_ = np.zeros(size + limits), np.full(size + limits, len(model.day), float)
    program.row_lower_ = np.r_[model.right_side[: rows - limits], np.full(limits, -np.inf)]
    program.row_upper_ = model.right_side
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    program.integrality_ = [highspy.HighsVarType(int(each)) for each in whole]
    highs = highspy.Highs()
    highs.silent()
    highs.passModel(program)
    return highs
