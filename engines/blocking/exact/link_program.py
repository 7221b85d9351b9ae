"""A few tasks as an integer program with a column for each link, which can hold every limit."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from engines import effort
from engines.blocking.exact.schedule import SHIFT_PRICE, VehicleSchedule
from engines.model.block_limits import overtime, standing_at
from engines.model.connections import link_cost, link_stands
from engines.model.tasks import SHIFT_STEP, Stands, Tasks

MOST_NODES = 500  # of branch and bound
MENDING_GAP = 1e-3  # enough where one part of a large day is mended, which is also given no branching
HOUR = 3600  # times are in hours inside, which keeps the rows well scaled


def best_links(
    day: Tasks, excused: Stands | None = None, at: tuple[int, int] = (-1, 0)
) -> tuple[VehicleSchedule | None, float]:
    """The cheapest schedule found, and a lower bound on any. Only the fleet's limits may be passed, at a price.

    A terminal may be as full as the stands `excused` make it, except `at` a place before a time.
    """
    program = _LinkProgram(day)
    rows = [*program.each_task_once(), program.fleet(), *program.lengths(), *program.spaces(excused, at)]
    options = {
        "mip_rel_gap": 1e-9 if excused is None else MENDING_GAP,
        "node_limit": MOST_NODES if excused is None else 1,
        "time_limit": max(effort.real_seconds_left(), 1) if excused is None else 1e6,
    }
    solved = milp(program.cost, constraints=rows, integrality=program.whole, bounds=program.bounds, options=options)
    return (None, -np.inf) if solved.x is None else (program.schedule(solved.x > 0.5), solved.mip_dual_bound)


class _LinkProgram:
    """An *option* is a task in one layer at one time.

    The columns are the links between options, the pull-outs to them, the pull-ins from them, the buses over each limit
    of the fleet, and for each task a time that is no later than its block's first departure.
    """

    def __init__(self, day: Tasks) -> None:
        steps = np.arange(day.early.min(), day.late.max() + 1, SHIFT_STEP)
        usable = np.isfinite(day.cost)[..., None] & (day.early[:, None] <= steps) & (steps <= day.late[:, None])
        self.day, (self.layer, self.task, step) = day, np.nonzero(usable)
        self.shift, count = steps[step], len(step)
        self.options = options = day.take(self.task).moved(self.shift)
        before, after = np.nonzero((self.layer[:, None] == self.layer) & (options.ready[:, None] <= options.departure))
        link = link_cost(options, self.layer[before], before, after)
        possible = np.isfinite(link) & (overtime(options, before, after) == 0) & (self.task[before] != self.task[after])
        self.before, self.after = before[possible], after[possible]
        running = day.cost[self.layer, self.task] + SHIFT_PRICE * np.abs(self.shift)
        parts = [
            link[possible] + running[self.after],
            day.start_cost(self.layer, options.origin) + running,
            day.end_cost(self.layer, options.destination),
            np.full(len(day.fleet.limits), day.penalty),
            np.zeros(len(day)),
        ]
        self.cost = np.concatenate(parts)
        columns = np.split(np.arange(len(self.cost)), np.cumsum([len(part) for part in parts[:-1]]))
        self.links, self.pull_outs, self.pull_ins, self.over, self.opening = columns
        self.whole = np.arange(len(self.cost)) < len(self.links) + 2 * count
        low, high = np.zeros(len(self.cost)), np.where(self.whole, 1.0, np.inf)
        low[self.opening] = options.departure.min() / HOUR
        self.bounds = Bounds(low, high)

    def each_task_once(self) -> list[LinearConstraint]:
        """A bus reaches each task once, and leaves the option that it reaches."""
        each = np.arange(len(self.task))
        into, out = np.r_[self.links, self.pull_outs], np.r_[self.links, self.pull_ins]
        reached, left = np.r_[self.after, each], np.r_[self.before, each]
        balance = self._rows(len(each), (reached, into, 1), (left, out, -1))
        return [
            LinearConstraint(self._rows(len(self.day), (self.task[reached], into, 1)), 1, 1),
            LinearConstraint(balance, 0, 0),
        ]

    def fleet(self) -> LinearConstraint:
        fleet = self.day.fleet
        limit, option = np.nonzero(fleet.limited[:, self.layer])
        rows = self._rows(
            len(self.over), (limit, self.pull_outs[option], 1), (np.arange(len(self.over)), self.over, -1)
        )
        return LinearConstraint(rows, ub=fleet.limits)

    def lengths(self) -> list[LinearConstraint]:
        """A link hands its block's opening time on, and a task that is reached by one ends within the limit of it."""
        options, longest, tasks = self.options, self.day.longest_block / HOUR, len(self.day)
        span = (options.arrival.max() - options.departure.min()) / HOUR
        if span <= longest:
            return []
        each, (pairs, pair) = (
            np.arange(tasks),
            np.unique(self.task[self.before] * tasks + self.task[self.after], return_inverse=True),
        )
        rows, (first, second) = np.arange(len(pairs)), np.divmod(pairs, tasks)
        handed = self._rows(
            len(pairs), (rows, self.opening[second], 1), (rows, self.opening[first], -1), (pair, self.links, span)
        )
        reached, into = np.r_[self.after, : len(self.task)], np.r_[self.links, self.pull_outs]
        opens = self._rows(
            tasks, (each, self.opening, 1), (self.task[reached], into, -options.departure[reached] / HOUR)
        )
        closing = np.r_[options.arrival[self.after] / HOUR - longest, options.departure / HOUR]
        closes = self._rows(tasks, (each, self.opening, 1), (self.task[reached], into, -closing))
        return [LinearConstraint(handed, ub=span), LinearConstraint(opens, ub=1e-6), LinearConstraint(closes, lb=-1e-6)]

    def spaces(self, excused: Stands | None, at: tuple[int, int]) -> list[LinearConstraint]:
        """A row for each time at which some bus could come to stand at a limited terminal."""
        day, stands = self.day, link_stands(self.options, self.layer[self.before], self.before, self.after)
        limited = np.flatnonzero(np.isfinite(day.spaces[stands.place]) & (stands.start < stands.end))
        if not len(limited):
            return []
        own = Stands(*(column[limited] for column in stands))
        every = own.plus(day.inner_stands)
        moments = np.c_[every.place, every.start]
        if excused is not None:  # a terminal's allowance falls when an excused bus leaves
            moments = np.r_[moments, np.c_[excused.place, excused.end]]
        place, moment = np.unique(moments, axis=0).T
        most = day.spaces[place]
        if excused is not None:
            most = np.maximum(most, standing_at(excused, place, moment) * ~((place == at[0]) & (moment < at[1])))
        row, stand = np.nonzero(
            (place[:, None] == own.place) & (own.start <= moment[:, None]) & (moment[:, None] < own.end)
        )
        rows = self._rows(len(place), (row, np.tile(self.links, 2)[limited[stand]], 1))
        return [LinearConstraint(rows, ub=(most - standing_at(day.inner_stands, place, moment)).clip(min=0))]

    def schedule(self, used: np.ndarray) -> VehicleSchedule:
        links, successor = used[self.links], np.full(len(self.day), -1)
        successor[self.task[self.before[links]]] = self.task[self.after[links]]
        options = np.r_[self.after[links], np.flatnonzero(used[self.pull_outs])]
        options = options[np.argsort(self.task[options])]
        return VehicleSchedule(self.day, successor, self.layer[options], self.shift[options])

    def _rows(self, count: int, *entries: tuple[np.ndarray, np.ndarray, np.ndarray | float]) -> sparse.csr_array:
        row, column, value = (
            np.concatenate(each) for each in zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
        )
        return sparse.csr_array((value.astype(float), (row, column)), (count, len(self.cost)))
