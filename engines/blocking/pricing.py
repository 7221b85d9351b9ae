"""Turns chains of trips into the movements that a bus drives, and prices them."""

import numpy as np
import pandas as pd

from engines.model.blocks import BlockingProblem, BlockingResult
from engines.model.connections import deadhead_between, link_between
from engines.model.costs import Rates
from engines.model.tasks import Tasks

MOVE_COLUMNS = ["day_type", "block", "vehicle", "kind", "trip_id", "from", "to", "start", "end", "km"]


def result_of(problem: BlockingProblem, chains: pd.DataFrame) -> BlockingResult:
    """Price `chains`: `day_type`, `block`, `vehicle`, `trip_id`; optional `shift` (seconds) and `depot`.

    Rows may come in any order. A block with no `depot` gets the nearest. Nothing is checked: a deadhead that the
    problem does not list is left out, and `check.faults` finds it.
    """
    trips, tasks = _in_driving_order(problem, chains)
    legs = [trips.assign(kind="trip", step=0), *_empty_legs(problem, trips, tasks)]
    moves = pd.concat(legs).rename_axis("trip").sort_values(["trip", "step"])
    moves = moves[np.isfinite(moves["end"] - moves["start"])].astype({"start": "int64", "end": "int64"})
    places = problem.deadhead_table.places
    moves["from"], moves["to"] = places[moves["origin"]], places[moves["destination"]]
    moves = moves[MOVE_COLUMNS].reset_index(drop=True)
    return BlockingResult(moves, _day_totals(problem, moves, trips))


def move_costs(moves: pd.DataFrame, rates: Rates) -> np.ndarray:
    """What each movement costs at those rates, without the bus's day."""
    seconds, km = (moves["end"] - moves["start"]).to_numpy(), moves["km"].to_numpy()
    return np.where((moves["kind"] == "trip").to_numpy(), rates.trip(seconds, km), rates.empty_drive(seconds, km))


def _in_driving_order(problem: BlockingProblem, chains: pd.DataFrame) -> tuple[pd.DataFrame, Tasks]:
    """Each trip of each day type, as a row and as a task."""
    given, tasks = problem.trips, Tasks.of(problem)
    row = pd.Index(given["trip_id"]).get_indexer(chains["trip_id"])
    if (row < 0).any():
        raise ValueError(f"The problem has no trip {chains['trip_id'][row < 0].iloc[0]!r}.")
    shift = chains["shift"].to_numpy("int64") if "shift" in chains else np.zeros(len(chains), "int64")
    trips = chains.filter(["day_type", "block", "vehicle", "trip_id", "depot"]).assign(
        row=row,
        shift=shift,
        day=pd.Index(list(problem.running())).get_indexer(chains["day_type"]),
        origin=tasks.origin[row],
        destination=tasks.destination[row],
        start=given["departure"].to_numpy()[row] + shift,
        end=given["arrival"].to_numpy()[row] + shift,
        km=given["km"].to_numpy(float)[row],
        ready=(given["arrival"] + given["layover"]).to_numpy()[row] + shift,
    )
    trips = trips.sort_values(["day", "block", "start", "end", "ready", "row"], ignore_index=True)
    trips["first"] = (trips["day"] != trips["day"].shift()) | (trips["block"] != trips["block"].shift())
    trips["last"] = trips["first"].shift(-1, fill_value=True)
    return trips, tasks.take(trips["row"].to_numpy()).moved(trips["shift"].to_numpy())


def _empty_legs(problem: BlockingProblem, trips: pd.DataFrame, tasks: Tasks) -> list[pd.DataFrame]:
    """Deadheads, pull-outs and pull-ins, each indexed by the trip that it comes before or after."""
    start, end, ready, first, last = (trips[name].to_numpy() for name in ("start", "end", "ready", "first", "last"))

    def legs(kind: str, where: np.ndarray, ends: tuple[np.ndarray, np.ndarray], **columns: np.ndarray) -> pd.DataFrame:
        about = {"kind": kind, "trip_id": "", "step": -1 if kind == "pull_out" else 1, **columns}
        return trips[["day_type", "block", "vehicle"]].assign(**about, origin=ends[0], destination=ends[1])[where]

    each = np.arange(len(trips))
    following, visit, pulls = np.roll(each, -1), np.zeros(len(trips), bool), []
    if problem.depots is not None:
        depot = _depots(problem.depots, trips, tasks)
        layer = tasks.fleet.layer_of(problem.names.get_indexer(trips["vehicle"]), depot)
        visit = ~last & link_between(tasks, layer, each, following).via_depot
        home = tasks.deadheads.places.get_indexer(problem.depots["depot"])[depot]
        out, back = (home, tasks.origin), (tasks.destination, home)
        (out_seconds, out_km), (in_seconds, in_km) = tasks.deadheads.slowest(*out), tasks.deadheads.slowest(*back)
        leave = np.where(last, end, ready)
        pulls = [
            legs("pull_out", first | np.roll(visit, 1), out, start=start - out_seconds, end=start, km=out_km),
            legs("pull_in", last | visit, back, start=leave, end=leave + in_seconds, km=in_km),
        ]
    deadhead, onward = deadhead_between(tasks, each, following), (tasks.destination, tasks.origin[following])
    driven = ~last & ~visit & (onward[0] != onward[1])
    return [legs("deadhead", driven, onward, start=ready, end=ready + deadhead.seconds, km=deadhead.km), *pulls]


def _depots(depots: pd.DataFrame, trips: pd.DataFrame, tasks: Tasks) -> np.ndarray:
    """For each trip, its block's row of `depots`."""
    if "depot" in trips:
        return pd.Index(depots["depot"]).get_indexer(trips["depot"])
    out = tasks.fleet.out_seconds[: len(depots), tasks.origin[trips["first"]]]
    back = tasks.fleet.in_seconds[: len(depots), tasks.destination[trips["last"]]]
    return (out + back).argmin(axis=0)[trips["first"].cumsum() - 1]


def _day_totals(problem: BlockingProblem, moves: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    days = pd.Index(list(problem.running()), name="day_type")

    def by_day(table: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        return np.bincount(days.get_indexer(table["day_type"]), values, len(days)).astype(float)

    first, vehicle = trips["first"].to_numpy(), problem.names.get_indexer(trips["vehicle"])
    driving = move_costs(moves, problem.rates[problem.names.get_indexer(moves["vehicle"])])
    columns = {
        "buses": by_day(trips, first).astype("int64"),
        "cost": by_day(moves, driving) + by_day(trips, first * problem.rates[vehicle].bus()),
        "deadhead_km": by_day(moves, (moves["km"] * (moves["kind"] != "trip")).to_numpy()),
        "lower_bound": np.nan,
        "extra_cost": by_day(trips, problem.extra_costs[vehicle, trips["row"]]),
    }
    return pd.DataFrame(columns, index=days)
