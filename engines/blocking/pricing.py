"""Turn chains of trips into the movements that a bus drives, and price them."""

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingProblem, BlockingResult
from engines.blocking.roads import Roads

MOVE_COLUMNS = ["day_type", "block", "vehicle", "kind", "trip_id", "from", "to", "start", "end", "km"]


def result_of(problem: BlockingProblem, chains: pd.DataFrame) -> BlockingResult:
    """Price `chains`: `day_type`, `block`, `vehicle`, `trip_id`; optional `shift` (seconds) and `depot`.

    Rows may come in any order. A block with no `depot` gets the nearest. Nothing is checked: a deadhead that the
    problem does not list is left out, and `check.faults` finds it.
    """
    roads = Roads.of(problem)
    runs = _runs(problem, chains, roads)
    legs = [runs.assign(kind="trip", step=0), *_empty_legs(problem, runs, roads)]
    moves = pd.concat(legs).rename_axis("run").sort_values(["run", "step"])
    moves = moves[np.isfinite(moves["end"] - moves["start"])].astype({"start": "int64", "end": "int64"})
    moves["from"], moves["to"] = roads.places[moves["origin"]], roads.places[moves["target"]]
    moves = moves[MOVE_COLUMNS].reset_index(drop=True)
    return BlockingResult(moves, _days(problem, moves, runs))


def _runs(problem: BlockingProblem, chains: pd.DataFrame, roads: Roads) -> pd.DataFrame:
    """Each trip of each day type, in driving order."""
    trips = problem.trips
    row = pd.Index(trips["trip_id"]).get_indexer(chains["trip_id"])
    if (row < 0).any():
        raise ValueError(f"The problem has no trip {chains['trip_id'][row < 0].iloc[0]!r}.")
    shift = chains["shift"].to_numpy("int64") if "shift" in chains else 0
    runs = chains.filter(["day_type", "block", "vehicle", "trip_id", "depot"]).assign(
        row=row,
        day=pd.Index(list(problem.running())).get_indexer(chains["day_type"]),
        origin=roads.places.get_indexer(trips["from"])[row],
        target=roads.places.get_indexer(trips["to"])[row],
        start=trips["departure"].to_numpy()[row] + shift,
        end=trips["arrival"].to_numpy()[row] + shift,
        km=trips["km"].to_numpy(float)[row],
        ready=(trips["arrival"] + trips["layover"]).to_numpy()[row] + shift,
        longest_wait=problem.column("longest_wait", np.inf).to_numpy(float)[row],
    )
    runs = runs.sort_values(["day", "block", "start", "end", "ready", "row"], ignore_index=True)
    runs["first"] = (runs["day"] != runs["day"].shift()) | (runs["block"] != runs["block"].shift())
    runs["last"] = runs["first"].shift(-1, fill_value=True)
    return runs


def _empty_legs(problem: BlockingProblem, runs: pd.DataFrame, roads: Roads) -> list[pd.DataFrame]:
    """Deadheads, pull-outs and pull-ins, each indexed by the run that it comes before or after."""
    origin, target, start, end, ready, first, last, longest_wait = (
        runs[name].to_numpy() for name in ("origin", "target", "start", "end", "ready", "first", "last", "longest_wait")
    )

    def legs(kind: str, step: int, where: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
        return runs[["day_type", "block", "vehicle"]].assign(kind=kind, trip_id="", step=step, **columns)[where]

    onward, next_start, next_limit = (np.roll(column, -1) for column in (origin, start, longest_wait))
    seconds, km = roads.drive(target, onward, ready)
    visit, depot_legs = np.zeros(len(runs), bool), []
    if problem.depots is not None:
        depot = _depots(problem.depots, runs, roads)
        out_seconds, out_km = roads.depot_drive(depot, origin)
        in_seconds, in_km = roads.depot_drive(target, depot)
        via_seconds, via_km = in_seconds + np.roll(out_seconds, -1), in_km + np.roll(out_km, -1)
        wait = next_start - ready - seconds
        direct = (wait >= 0) & (wait <= next_limit)
        with np.errstate(invalid="ignore"):
            cheaper = _driving_cost(problem, runs["vehicle"], via_seconds - seconds, via_km - km) < 0
        visit = ~last & np.isfinite(next_limit) & (ready + via_seconds <= next_start) & (~direct | cheaper)
        leave, pulls_out = np.where(last, end, ready), first | np.roll(visit, 1)
        depot_legs = [
            legs(
                "pull_out", -1, pulls_out, origin=depot, target=origin, start=start - out_seconds, end=start, km=out_km
            ),
            legs(
                "pull_in", 1, last | visit, origin=target, target=depot, start=leave, end=leave + in_seconds, km=in_km
            ),
        ]
    driven = ~last & ~visit & (target != onward)
    return [
        legs("deadhead", 1, driven, origin=target, target=onward, start=ready, end=ready + seconds, km=km),
        *depot_legs,
    ]


def _depots(depots: pd.DataFrame, runs: pd.DataFrame, roads: Roads) -> np.ndarray:
    if "depot" in runs:
        return roads.places.get_indexer(runs["depot"])
    places = roads.places.get_indexer(depots["depot"])[:, None]
    out_seconds, _ = roads.depot_drive(places, runs["origin"][runs["first"]].to_numpy())
    in_seconds, _ = roads.depot_drive(runs["target"][runs["last"]].to_numpy(), places)
    return places[(out_seconds + in_seconds).argmin(axis=0), 0][runs["first"].cumsum() - 1]


def _rate(problem: BlockingProblem, vehicle: pd.Series, name: str) -> np.ndarray:
    return vehicle.map({each.name: getattr(each, name) for each in problem.vehicles}).to_numpy(float)


def _driving_cost(problem: BlockingProblem, vehicle: pd.Series, seconds: np.ndarray, km: np.ndarray) -> np.ndarray:
    return _rate(problem, vehicle, "cost_per_km") * km + _rate(problem, vehicle, "cost_per_hour") * seconds / 3600


def _days(problem: BlockingProblem, moves: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    names = pd.Index(list(problem.running()), name="day_type")

    def by_day(table: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        return np.bincount(names.get_indexer(table["day_type"]), values, len(names))

    km, first = moves["km"].to_numpy(), runs["first"].to_numpy()
    driving = _driving_cost(problem, moves["vehicle"], (moves["end"] - moves["start"]).to_numpy(), km)
    extras = np.array([problem.column(f"extra_cost:{each.name}", 0.0) for each in problem.vehicles], float)
    size = pd.Index([each.name for each in problem.vehicles]).get_indexer(runs["vehicle"])
    columns = {
        "buses": by_day(runs, first).astype("int64"),
        "cost": by_day(moves, driving) + by_day(runs, first * _rate(problem, runs["vehicle"], "cost_per_day")),
        "deadhead_km": by_day(moves, km * (moves["kind"] != "trip").to_numpy()),
        "lower_bound": np.nan,
        "extra_cost": by_day(runs, extras[size, runs["row"]]),
    }
    return pd.DataFrame(columns, index=names)
