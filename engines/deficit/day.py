"""One day of a blocking problem as arrays, which is how the method sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from engines.blocking.problem import BlockingProblem, NoFeasiblePlan
from engines.blocking.roads import Roads
from engines.deficit.functions import NEVER
from engines.vehicles import VehicleType


@dataclass(frozen=True, eq=False)
class Day:
    """Arrays have one entry for each trip. Linked trips, and a frozen block, count as one long trip.

    Terminals are positions in `roads.places`, and ranks are positions in `vehicles`.
    """

    name: str
    vehicles: tuple[VehicleType, ...]
    roads: Roads
    garages: np.ndarray  # for each terminal, the buses that it has room for
    members: pd.Series  # for each trip id of the problem, in order of time, the trip that it is part of
    trip_id: np.ndarray  # the id of its last part
    origin: np.ndarray
    end: np.ndarray
    departure: np.ndarray
    ready: np.ndarray  # the end of the layover: this is the arrival that a deficit function counts
    instant: np.ndarray  # takes no time at all, and was given a second so that it cannot follow itself
    early: np.ndarray  # the tolerances, in seconds
    late: np.ndarray
    longest_wait: np.ndarray
    operator: np.ndarray
    group: np.ndarray  # only trips of one group share a bus
    running_cost: np.ndarray  # by trip and rank; infinite where the type may not run it
    extra_cost: np.ndarray  # by trip and rank

    @classmethod
    def of(cls, problem: BlockingProblem, day_type: str | None = None) -> "Day":
        """The named day type, or the reference day."""
        running = problem.running()
        name = day_type or next(iter(running))
        roads = Roads.of(problem)
        parts = _parts(problem, roads).iloc[running[name]].sort_values(["departure", "ready"], kind="stable")
        parts["trip"] = _joined(parts, problem.links)
        parts.loc[parts.duplicated("trip", keep=False) | (parts["frozen"] != ""), ["early", "late"]] = 0
        by_trip = parts.groupby("trip")
        first, last = by_trip.first(), by_trip.last()
        running_cost, extra_cost = (np.zeros((len(first), len(problem.vehicles))) for _ in range(2))
        for total, cost in zip((running_cost, extra_cost), _costs(problem), strict=True):
            np.add.at(total, parts["trip"].to_numpy(), cost[parts.index])
        if (stuck := np.isinf(running_cost).all(axis=1)).any():
            raise NoFeasiblePlan(f"No vehicle type may run trip {first['trip_id'][stuck].iloc[0]}.")
        garages = pd.Series(dtype=float) if problem.depots is None else problem.depots.set_index("depot")["capacity"]
        return cls(
            name=name,
            vehicles=problem.vehicles,
            roads=roads,
            garages=garages.astype(float).reindex(roads.places, fill_value=np.inf).to_numpy(),
            members=parts.set_index("trip_id")["trip"],
            trip_id=last["trip_id"].to_numpy(),
            end=last["end"].to_numpy(),
            ready=np.maximum(last["ready"], first["departure"] + 1).to_numpy(),
            instant=(last["ready"] == first["departure"]).to_numpy(),
            group=first.groupby(["operator", "interline_group", "frozen"]).ngroup().to_numpy(),
            running_cost=running_cost,
            extra_cost=extra_cost,
            **{
                key: first[key].to_numpy()
                for key in ("origin", "departure", "early", "late", "longest_wait", "operator")
            },
        )

    @property
    def size(self) -> int:
        return len(self.departure)

    @cached_property
    def may_shift(self) -> bool:
        return bool(self.early.any() or self.late.any())

    @cached_property
    def rank(self) -> np.ndarray:
        """The smallest type that may run each trip."""
        return len(self.vehicles) - 1 - np.isfinite(self.running_cost)[:, ::-1].argmax(axis=1)

    @cached_property
    def seconds(self) -> np.ndarray:
        """By terminal and trip, the deadhead after the trip: the slowest that it could meet, however it is shifted."""
        first, last = self.roads.band(self.ready - self.early), self.roads.band(self.ready + self.late)
        seconds = np.zeros((len(self.roads.places), self.size), np.int32)
        for band, table in enumerate(self.roads.seconds):
            trips = np.flatnonzero((first <= band) & (band <= last))
            # Half of NEVER is still too long for any day, and leaves room to add a time to it.
            drives = np.minimum(table, NEVER // 2).astype(np.int32)[self.end[trips]].T
            seconds[:, trips] = np.maximum(seconds[:, trips], drives)
        return seconds

    def driving_cost(self, seconds: np.ndarray, km: np.ndarray) -> np.ndarray:
        """By drive and rank."""
        return _driving_cost(self.vehicles, seconds, km)


def _parts(problem: BlockingProblem, roads: Roads) -> pd.DataFrame:
    trips = problem.trips
    departure = trips["departure"].astype("int64")
    frozen = problem.column("block_id", "").where(problem.column("frozen", False).astype(bool), "")
    columns = {
        "trip_id": trips["trip_id"],
        "origin": roads.places.get_indexer(trips["from"]),
        "end": roads.places.get_indexer(trips["to"]),
        "departure": departure,
        "ready": np.ceil(trips["arrival"] + trips["layover"]).astype("int64"),
        "early": (departure - problem.column("earliest", departure)).astype("int64") // 60 * 60,
        "late": (problem.column("latest", departure) - departure).astype("int64") // 60 * 60,
        "longest_wait": problem.column("longest_wait", np.inf).astype(float),
        "operator": problem.column("operator", ""),
        "interline_group": problem.column("interline_group", ""),
        "frozen": frozen,
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def _joined(parts: pd.DataFrame, links: pd.DataFrame | None) -> np.ndarray:
    """One number for the trips that a link or a frozen block ties together."""
    position = np.arange(len(parts))
    frozen = parts["frozen"].to_numpy()
    pairs = np.c_[position, pd.Series(position).groupby(frozen).transform("first")][frozen != ""]
    if links is not None:
        ids = pd.Index(parts["trip_id"])
        linked = np.c_[ids.get_indexer(links["from_trip_id"]), ids.get_indexer(links["to_trip_id"])]
        pairs = np.r_[pairs, linked[(linked >= 0).all(axis=1)]]
    ties = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(parts), len(parts)))
    return connected_components(ties, directed=False)[1]


def _costs(problem: BlockingProblem) -> tuple[np.ndarray, np.ndarray]:
    trips, names = problem.trips, pd.Index([vehicle.name for vehicle in problem.vehicles])
    running = _driving_cost(
        problem.vehicles, (trips["arrival"] - trips["departure"]).to_numpy(), trips["km"].to_numpy()
    )
    extra = np.array([problem.column(f"extra_cost:{name}", 0.0) for name in names], float).T
    rank = np.arange(len(names))
    too_small = rank > names.get_indexer(trips["vehicle"])[:, None]
    too_large = rank < names.get_indexer(problem.column("largest_vehicle", ""))[:, None]
    return np.where(too_small | too_large | np.isinf(extra), np.inf, running), extra


def _driving_cost(vehicles: tuple[VehicleType, ...], seconds: np.ndarray, km: np.ndarray) -> np.ndarray:
    rates = np.array([[vehicle.cost_per_hour / 3600, vehicle.cost_per_km] for vehicle in vehicles])
    return np.c_[seconds, km].astype(float) @ rates.T
