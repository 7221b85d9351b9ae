"""Close the last of the gap by branch and bound, where few enough columns can still be in a cheaper schedule."""

import highspy
import numpy as np
from scipy import sparse

from engines import effort
from engines.blocking.exact.bound import Bound
from engines.blocking.exact.dive import favourites, plan_of
from engines.blocking.exact.network import DEPOT
from engines.blocking.exact.program import FlowProgram
from engines.blocking.exact.schedule import VehicleSchedule, cheapest

SECONDS_A_PIVOT = 5e-8  # for each column
MOST_COLUMNS = 8000  # HiGHS can overrun its time limit, but not by much on a program this small


def close(
    program: FlowProgram, plan: VehicleSchedule, bound: Bound, tolerance: float, nodes: int, deadline: float
) -> tuple[VehicleSchedule, float]:
    """A plan at least as cheap, and a lower bound. At most `nodes` nodes are searched."""
    columns = np.flatnonzero(bound.surcharge <= (plan.cost - bound.value) * (1 + 1e-6) + 1e-6)
    if not 0 < len(columns) <= MOST_COLUMNS or effort.now() > deadline:
        return plan, bound.value
    highs = _highs_model(program, columns)
    options = {
        "mip_rel_gap": tolerance / 2,
        "mip_max_nodes": nodes,
        "time_limit": effort.real_seconds_left(),
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.run()
    effort.spend(SECONDS_A_PIVOT * highs.getInfo().simplex_iteration_count * len(columns))
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return plan, plan.cost
    info = highs.getInfo()
    floor = max(min(info.mip_dual_bound, plan.cost) if info.valid else -np.inf, bound.value)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        flow = np.array(highs.getSolution().col_value)[: len(columns)]
        serves = columns < program.service_arcs
        chosen, _ = favourites(program, np.bincount(columns[serves], flow[serves], program.service_arcs))
        plan = cheapest(plan, plan_of(program, chosen, program.buses(columns, flow), deadline))
    return plan, floor


def _highs_model(program: FlowProgram, columns: np.ndarray) -> highspy.Highs:
    """The program on `columns`, then one column for each limit that buys a bus over it."""
    size, limits, rows = len(columns), len(program.day.fleet.limits), len(program.right_side)
    side_row, position = program.side_entries(columns)
    row = np.r_[program.tail[columns], side_row, program.head[columns], rows - limits : rows]
    column = np.r_[:size, position, :size, size : size + limits]
    value = np.r_[np.ones(size + len(position)), -np.ones(size + limits)]
    kept = row != DEPOT
    matrix = sparse.csc_array((value[kept], (row[kept], column[kept])), (rows, size + limits))
    whole = np.r_[(columns < program.service_arcs) | (program.tail[columns] == DEPOT), np.ones(limits, bool)]
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.r_[program.cost[columns], np.full(limits, program.day.penalty)]
    lp.col_lower_, lp.col_upper_ = np.zeros(size + limits), np.full(size + limits, len(program.day), float)
    lp.row_lower_ = np.r_[program.right_side[: rows - limits], np.full(limits, -np.inf)]
    lp.row_upper_ = program.right_side
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    lp.integrality_ = [highspy.HighsVarType(int(each)) for each in whole]
    highs = highspy.Highs()
    highs.silent()
    highs.passModel(lp)
    return highs
