"""One day's trips, drives, layers and chargers, as the arrays that the compiled loops read.

Times are seconds, energy is kWh, and a rate is for one second or one km.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engines.model.blocks import BlockingProblem
from engines.model.connections import depot_stay
from engines.model.energy import Batteries, chargers_of, charges_by_night
from engines.model.garage import DAY
from engines.model.tasks import Tasks

SLOT = 60  # plugs and standing spaces are booked by the minute
ENDLESS = 1e9  # the battery of a type that has none
NONE = -1


class ElectricDay(NamedTuple):
    """`drives` are by (band, from, to), with the slowest last. `cost`, `pulls` and `may_charge` are by layer first.

    A *booking row* is a charger, or after those a terminal with few spaces. `room` is by row, and `space_row` by place.
    The rows have `slots` slots; where that is one day's, a booking after midnight meets those of the next morning.
    """

    trips: np.ndarray
    layers: np.ndarray
    chargers: np.ndarray
    drives: np.ndarray
    pulls: np.ndarray
    cost: np.ndarray
    overruns: np.ndarray
    stays_on_route: np.ndarray
    may_charge: np.ndarray
    space_row: np.ndarray
    room: np.ndarray
    slots: int
    longest_block: float


def electric_day(problem: BlockingProblem, tasks: Tasks, joins: np.ndarray) -> ElectricDay:
    """`tasks` are single trips, at the times at which they run. `joins` has the trip that must follow each, or -1."""
    table, chargers = tasks.deadheads, chargers_of(problem)
    place, limited = table.places.get_indexer(chargers.index), np.flatnonzero(np.isfinite(tasks.spaces))
    space_row = np.full(len(table.places), NONE)
    space_row[limited] = len(chargers) + np.arange(len(limited))
    layers, cost = _layers(problem, tasks, place), np.ascontiguousarray(tasks.cost)
    if charges_by_night(problem):
        cost = np.where(((layers["battery"] < ENDLESS) & (layers["night_charger"] == NONE))[:, None], np.inf, cost)
    each = np.arange(len(table.places))
    seconds, km = table.seconds, table.km
    if len(seconds) > 1:
        seconds, km = np.r_[seconds, [table.slowest_seconds]], np.r_[km, [table.slowest(each[:, None], each)[1]]]
    return ElectricDay(
        _trips(problem, tasks, joins),
        layers,
        _records(place=place, power=chargers["kw"] / 3600, connect=chargers["connect"].astype(float)),
        _records(seconds=seconds.astype(np.float32), km=km.astype(np.float32)),
        _pulls(problem, tasks, layers["home"]),
        cost,
        np.array(tasks.overruns[:, : tasks.overruns.shape[1] * bool(tasks.garage.lateness)], np.float32, order="C"),
        tasks.stays_on_route,
        _may_charge(problem, tasks, chargers.index) & (layers["battery"] < ENDLESS)[:, None],
        space_row,
        np.r_[chargers["plugs"].to_numpy(float), tasks.spaces[limited]],
        DAY // SLOT if problem.overnight else int(tasks.ready.max() + 2 * DAY) // SLOT,
        float(tasks.longest_block),
    )


def _trips(problem: BlockingProblem, tasks: Tasks, joins: np.ndarray) -> np.ndarray:
    times = {name: getattr(tasks, name).astype(float) for name in ("departure", "arrival", "ready", "longest_wait")}
    return _records(
        **times,
        **{name: getattr(tasks, name) for name in ("origin", "destination", "pool", "route", "may_visit_depot")},
        km=problem.trips["km"].to_numpy(float)[tasks.row],
        band=tasks.deadheads.band(tasks.ready),
        depot_stay=depot_stay(tasks, np.arange(len(tasks))),
        todays_next=pd.Index(tasks.row).get_indexer(tasks.todays_next),
        joined_to=joins,
    )


def _layers(problem: BlockingProblem, tasks: Tasks, charger_places: np.ndarray) -> np.ndarray:
    fleet, garage, battery = tasks.fleet, tasks.garage, Batteries.of(problem.vehicles)[tasks.fleet.vehicle]
    home = fleet.depot
    if problem.depots is not None:
        home = tasks.deadheads.places.get_indexer(problem.depots["depot"])[fleet.depot]
    home_charger = np.where(np.isfinite(battery.kwh), pd.Index(charger_places).get_indexer(home), NONE)
    return _records(
        battery=battery.kwh.clip(max=ENDLESS),
        kwh_a_km=battery.use(0, 1),
        kwh_a_second=battery.use(1, 0),
        bus=fleet.rates.bus(),
        a_km=fleet.rates.empty_drive(0, 1),
        a_second=fleet.rates.empty_drive(1, 0),
        standing=fleet.rates.standing(1),
        route_change=fleet.rates.penalty(garage.route_change),
        lateness=fleet.rates.penalty(garage.lateness),
        relink=fleet.rates.penalty(garage.relink),
        home=home,
        home_charger=home_charger,
        night_charger=np.where(problem.overnight, home_charger, NONE),
    )


def _pulls(problem: BlockingProblem, tasks: Tasks, home: np.ndarray) -> np.ndarray:
    fleet, table, each = tasks.fleet, tasks.deadheads, np.arange(len(tasks.deadheads.places))
    out_km = in_km = np.full(fleet.out_seconds.shape, problem.garage.pull_km, float)
    if fleet.has_depots:
        out_km, in_km = table.slowest(home[:, None], each)[1], table.slowest(each, home[:, None])[1]
    return _records(out_seconds=fleet.out_seconds, out_km=out_km, in_seconds=fleet.in_seconds, in_km=in_km)


def _may_charge(problem: BlockingProblem, tasks: Tasks, places: pd.Index) -> np.ndarray:
    """[layer, charger]: a depot that serves one operator is closed to the buses of other depots' operators."""
    if problem.depots is None or "operator" not in problem.depots:
        return np.ones((len(tasks.fleet), len(places)), bool)
    operator = problem.depots.set_index("depot")["operator"].fillna("")
    owner = operator.reindex(places, fill_value="").to_numpy(str)
    return (owner == "") | (owner == operator.to_numpy(str)[tasks.fleet.depot, None])


def _records(**columns: ArrayLike) -> np.ndarray:
    """Whole numbers all get one type, so that every day runs the same compiled code."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    types = [(name, np.int64 if column.dtype.kind in "ib" else column.dtype) for name, column in arrays.items()]
    records = np.empty(next(iter(arrays.values())).shape, types)
    for name, column in arrays.items():
        records[name] = column
    return records
