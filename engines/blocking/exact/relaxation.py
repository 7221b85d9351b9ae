"""The program's linear relaxation, solved roughly but fast by a first-order method.

The method is primal-dual hybrid gradient with reflection, Halpern's averaging and restarts. It works on a small set of
arcs, and prices the others in at each restart. Nothing rests on its accuracy: bounds are proved in `bound.py`.
"""

from copy import copy

import numpy as np

from engines import effort
from engines.blocking.exact.network import DEPOT
from engines.blocking.exact.program import FlowProgram
from engines.jit import compiled

WAIT_STEP = 3.0  # free arcs carry several buses, so they take longer steps
SECONDS_AN_ENTRY, SETTING_UP = 1.4e-9, 30  # of a step, for each column and row; and the steps that a run is worth
KEEP = 0.02  # an idle arc stays while its reduced cost is under this share of a bus


class Relaxation:
    """`flow` is by position in `columns`, and `dual` by row. Only the service arcs marked `open` may be used."""

    def __init__(self, program: FlowProgram) -> None:
        self.program = program
        self.open, self.limits = np.ones(program.service_arcs, bool), program.day.fleet.limits
        self.columns = np.r_[: program.service_arcs, program.backbone]
        self.flow = np.zeros(len(self.columns), np.float32)
        self.dual = np.zeros(len(program.right_side), np.float32)
        self.dual[program.nodes : program.nodes + len(program.day)] = -program.day.cost.min(axis=0)
        pull_out, task = (
            np.quantile(program.cost[program.tail == DEPOT], 0.25),
            np.median(program.cost[: program.service_arcs]),
        )
        self.bus_cost = float(max(pull_out, task)) or 1.0

    @property
    def step_seconds(self) -> float:
        return SECONDS_AN_ENTRY * (len(self.columns) + len(self.dual))

    def branch(self) -> "Relaxation":
        """A copy that can go its own way."""
        other = copy(self)
        other.open = self.open.copy()
        return other

    def anneal(self, hottest: float, coldest: float, epochs: int, steps: int, deadline: float) -> None:
        """Run with a falling weight, and fall faster if `deadline` is near.

        A high weight finds the fleet's size, which a low one needs very many steps for; a low one refines the prices.
        """
        start = effort.now()
        allowed = max(deadline - start, 1e-9)
        for epoch in range(epochs):
            steps = int(min(steps, max(allowed / 8 / self.step_seconds, 25)))
            # In whole epochs, so that the clock changes nothing while the run is on time.
            due = int(epochs * (effort.now() - start + steps * self.step_seconds) / allowed)
            done = min(max(epoch, due) / (epochs - 1), 1)
            self.run(steps, hottest * (coldest / hottest) ** done)
            self.price()
            if done == 1:
                return

    def run(self, steps: int, weight: float) -> None:
        """`weight` sets the length of dual steps against primal ones, in buses' cost."""
        weight *= self.bus_cost
        program, columns, rows = self.program, self.columns, len(self.dual)
        tail, head, cost = program.tail[columns], program.head[columns], program.cost[columns]
        row, position = program.side_entries(columns)
        entries, size = np.r_[tail, head, row], np.where(cost == 0, WAIT_STEP, 1.0)
        primal_step = size / (np.bincount(position, minlength=len(columns)) + (tail != DEPOT) + (head != DEPOT))
        dual_step = 1 / np.maximum(np.bincount(entries, np.r_[size, size, size[position]], rows), 1)
        low, high = np.full(rows, -np.inf), np.full(rows, np.inf)
        limits = program.nodes + len(program.day)
        low[limits:], high[limits:], low[DEPOT], high[DEPOT] = 0, program.day.penalty, 0, 0
        indices = (each.astype(np.uint32) for each in (tail, head, row, position))
        numbers = (
            cost,
            np.r_[program.right_side[:limits], self.limits],
            primal_step / weight,
            dual_step * weight,
            low,
            high,
        )
        primal, dual = np.tile(self.flow, (4, 1)), np.tile(self.dual, (4, 1))
        iterate(steps, *indices, *(each.astype(np.float32) for each in numbers), *primal, *dual)
        self.flow, self.dual = primal[0], dual[0]
        effort.spend((steps + SETTING_UP) * self.step_seconds)

    def price(self) -> None:
        """Drop closed service arcs and dear idle arcs, and take in the most gainful arc into and out of each node."""
        program, reduced = self.program, self._reduced_costs()
        wanted = np.zeros(len(reduced), bool)
        wanted[program.backbone] = True
        wanted[self.columns[(self.flow > 0) | (reduced[self.columns] < KEEP * self.bus_cost)]] = True
        wanted[: program.service_arcs] = self.open
        reduced[: program.service_arcs] = reduced[program.fixed] = 0
        new = np.flatnonzero((reduced < 0) & ~wanted)
        for end in (program.tail[new], program.head[new]):
            best = np.zeros(program.nodes)
            np.minimum.at(best, end, reduced[new])
            wanted[new[reduced[new] == best[end]]] = True
        columns = np.flatnonzero(wanted)
        flow = np.zeros(len(columns), np.float32)
        flow[np.searchsorted(columns, self.columns[wanted[self.columns]])] = self.flow[wanted[self.columns]]
        self.columns, self.flow = columns, flow
        effort.spend(9 * SECONDS_AN_ENTRY * len(reduced))

    def _reduced_costs(self) -> np.ndarray:
        """Of the empty arcs between timelines."""
        return self.program.cost + (self.dual[self.program.tail] - self.dual[self.program.head])

    def shares(self) -> np.ndarray:
        """How much of each service arc is chosen."""
        serves = self.columns < self.program.service_arcs
        return np.bincount(self.columns[serves], self.flow[serves], self.program.service_arcs)

    def buses(self) -> np.ndarray:
        return self.program.buses(self.columns, self.flow)


@compiled(fastmath={"nsz", "nnan"})
def iterate(
    steps: int,
    tail: np.ndarray,
    head: np.ndarray,
    row: np.ndarray,
    position: np.ndarray,
    cost: np.ndarray,
    right_side: np.ndarray,
    primal_step: np.ndarray,
    dual_step: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    x_out: np.ndarray,
    x: np.ndarray,
    x_anchor: np.ndarray,
    x_work: np.ndarray,
    y_out: np.ndarray,
    y: np.ndarray,
    y_anchor: np.ndarray,
    y_work: np.ndarray,
) -> None:
    """The loops are kept apart so that those without look-ups compile to vector instructions."""
    zero = np.float32(0)
    for step in range(steps):
        pull = np.float32(1 / (step + 2))
        for j in range(len(x)):
            x_work[j] = y[tail[j]] - y[head[j]]
        for k in range(len(row)):
            x_work[position[k]] += y[row[k]]
        for j in range(len(x)):
            x_out[j] = max(zero, x[j] - primal_step[j] * (cost[j] + x_work[j]))
            x_work[j] = x_out[j] + x_out[j] - x[j]
        for j in range(len(x)):
            x[j] = x_work[j] + pull * (x_anchor[j] - x_work[j])
        for i in range(len(y)):
            y_work[i] = -right_side[i]
        for j in range(len(x)):
            y_work[tail[j]] += x_work[j]
            y_work[head[j]] -= x_work[j]
        for k in range(len(row)):
            y_work[row[k]] += x_work[position[k]]
        for i in range(len(y)):
            y_out[i] = min(high[i], max(low[i], y[i] + dual_step[i] * y_work[i]))
        for i in range(len(y)):
            reflected = y_out[i] + y_out[i] - y[i]
            y[i] = reflected + pull * (y_anchor[i] - reflected)
