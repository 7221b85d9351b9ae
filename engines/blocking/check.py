"""Check a result against its problem, from the two tables alone: this shares no code with any solver."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingProblem, BlockingResult

BLOCK = ["day_type", "block"]


def faults(problem: BlockingProblem, result: BlockingResult) -> list[str]:
    """One sentence for each kind of fault in any block of any day type, with a count and an example."""
    moves = result.moves.reset_index(drop=True)
    if found := list(_coverage(problem, moves)):
        return found
    if moves.empty:
        return []
    moves = moves.assign(bus=moves.groupby(BLOCK, sort=False).ngroup()).sort_values("bus", kind="stable")
    runs = _runs(problem, moves)
    return [
        *_trips(problem, runs),
        *_driving(problem, moves, runs),
        *_sharing(problem, runs),
        *_depots(problem, moves, runs),
        *_fleet(problem, moves),
    ]


def _report(rows: pd.DataFrame, tests: dict[str, pd.Series]) -> Iterator[str]:
    for fault, bad in tests.items():
        if bad.any():
            row = rows[bad].iloc[0]
            subject = f"trip {row['trip_id']}" if row["trip_id"] else f"the {row['kind']} from {row['from']}"
            block = f" in block {row['block']}" if "block" in row else ""
            more = f" (and {bad.sum() - 1} more like it)" if bad.sum() > 1 else ""
            yield f"On {row['day_type']}, {subject}{block} {fault}{more}."


def _coverage(problem: BlockingProblem, moves: pd.DataFrame) -> Iterator[str]:
    ids = problem.trips["trip_id"]
    due = pd.concat(
        pd.DataFrame({"day_type": day, "trip_id": ids.iloc[rows]}) for day, rows in problem.running().items()
    )
    served = moves.loc[moves["kind"] == "trip", ["day_type", "trip_id"]]
    both = due.merge(served, how="outer", indicator="side")
    tests = {
        "is in no block": both["side"] == "left_only",
        "is in a block, but does not run that day": both["side"] == "right_only",
        "is run twice": both.duplicated(),
    }
    return _report(both, tests)


def _runs(problem: BlockingProblem, moves: pd.DataFrame) -> pd.DataFrame:
    """The trip movements, each beside what its trip asks for."""
    trips = problem.trips
    asked = trips[["trip_id", "departure", "arrival", "layover"]].assign(
        row=np.arange(len(trips)),
        origin=trips["from"],
        target=trips["to"],
        least=trips["vehicle"],
        largest=problem.column("largest_vehicle", ""),
        earliest=problem.column("earliest", trips["departure"]),
        latest=problem.column("latest", trips["departure"]),
        operator=problem.column("operator", ""),
        interline_group=problem.column("interline_group", ""),
        longest_wait=problem.column("longest_wait", np.inf),
        frozen_block=problem.column("block_id", "").where(problem.column("frozen", False).astype(bool), ""),
    )
    runs = moves[moves["kind"] == "trip"].join(asked.set_index("trip_id"), on="trip_id")
    before = runs.groupby("bus")["trip_id"].shift()
    links = problem.links if problem.links is not None else pd.DataFrame(columns=["from_trip_id", "to_trip_id"])
    linked = pd.MultiIndex.from_arrays([before, runs["trip_id"]]).isin(
        list(zip(links["from_trip_id"], links["to_trip_id"], strict=True))
    )
    return runs.assign(before=before, joined=linked | runs["frozen_block"].ne(""))


def _trips(problem: BlockingProblem, runs: pd.DataFrame) -> Iterator[str]:
    names = pd.Index([vehicle.name for vehicle in problem.vehicles])
    size = names.get_indexer(runs["vehicle"])
    extras = np.array([problem.column(f"extra_cost:{name}", 0.0) for name in names], float)
    tests = {
        "has an unknown vehicle type": size < 0,
        "has too small a vehicle": size > names.get_indexer(runs["least"]),
        "has too large a vehicle": size < names.get_indexer(runs["largest"]),
        "has a vehicle type that it may not use": np.isinf(extras[size, runs["row"]]),
        "runs between other terminals than its own": (runs["from"] != runs["origin"]) | (runs["to"] != runs["target"]),
        "departs at a time that it may not": ~runs["start"].between(runs["earliest"], runs["latest"]),
        "has another running time": runs["end"] - runs["start"] != runs["arrival"] - runs["departure"],
    }
    return _report(runs, tests)


def _seconds_needed(problem: BlockingProblem, legs: pd.DataFrame) -> pd.Series:
    """What the deadhead table asks for each empty movement; NaN where it allows none."""
    table = problem.deadheads.reindex(columns=["from", "to", "seconds", "start", "end"])
    table = table.rename(columns={"start": "opens", "end": "closes"}).astype({"from": "str", "to": "str"})
    rows = (
        legs[["kind", "from", "to", "start"]].astype({"from": "str", "to": "str"}).reset_index(names="leg").merge(table)
    )
    rows = rows.astype({"seconds": float, "opens": float, "closes": float})
    in_band = (rows["opens"] <= rows["start"]) & (rows["start"] < rows["closes"])
    otherwise = rows["opens"].isna() | (rows["kind"] != "deadhead")
    banded = rows[in_band & (rows["kind"] == "deadhead")].groupby("leg")["seconds"].max()
    needed = banded.combine_first(rows[otherwise].groupby("leg")["seconds"].max()).reindex(legs.index)
    return needed.mask(legs["from"] == legs["to"], 0)


def _driving(problem: BlockingProblem, moves: pd.DataFrame, runs: pd.DataFrame) -> Iterator[str]:
    moves = moves.assign(ready=moves["end"] + runs["layover"].reindex(moves.index, fill_value=0))
    before = moves.groupby("bus")[["to", "end", "ready", "vehicle"]].shift()
    follows, ends_day = before["end"].notna(), moves["bus"] != moves["bus"].shift(-1)
    free = before["ready"].mask(ends_day & (moves["kind"] == "pull_in"), before["end"])
    empty = moves["kind"] != "trip"
    needed = _seconds_needed(problem, moves[empty]).reindex(moves.index)
    limit = runs["longest_wait"].mask(runs["joined"], np.inf).reindex(moves.index)
    yield from _report(
        moves,
        {
            "starts where the bus is not": follows & (moves["from"] != before["to"]),
            "starts before the bus has arrived and had its layover": moves["start"] < free,
            "changes the block's vehicle type": follows & (moves["vehicle"] != before["vehicle"]),
            "is not a drive that the deadhead table allows": empty & needed.isna(),
            "is quicker than the deadhead table allows": moves["end"] - moves["start"] < needed - 1e-3,
            "comes after too long a wait": moves["start"] - free > limit,
        },
    )


def _sharing(problem: BlockingProblem, runs: pd.DataFrame) -> Iterator[str]:
    first = runs.groupby("bus")[["operator", "interline_group", "frozen_block"]].transform("first")
    frozen = runs["frozen_block"] != ""
    split = runs.groupby(["day_type", "frozen_block"])["bus"].transform("first") != runs["bus"]
    tests = {
        "shares a bus with another operator": runs["operator"] != first["operator"],
        "shares a bus with a route that it may not interline with": ~frozen
        & (runs["interline_group"] != first["interline_group"]),
        "changes a frozen block": (runs["frozen_block"] != first["frozen_block"])
        | (frozen & (split | (runs["start"] != runs["departure"]))),
    }
    yield from _report(runs, tests)
    if problem.links is not None and len(problem.links):
        due = problem.links.merge(runs[["day_type", "trip_id"]].rename(columns={"trip_id": "from_trip_id"}))
        due = due.merge(runs, left_on=["day_type", "to_trip_id"], right_on=["day_type", "trip_id"])
        yield from _report(due, {"does not follow the trip that it is linked to": due["before"] != due["from_trip_id"]})


def _depots(problem: BlockingProblem, moves: pd.DataFrame, runs: pd.DataFrame) -> Iterator[str]:
    if problem.depots is None:
        return
    depots = problem.depots.set_index("depot")
    home = moves.groupby("bus")["from"].transform("first")
    first, last = moves["bus"] != moves["bus"].shift(), moves["bus"] != moves["bus"].shift(-1)
    tests = {
        "starts a block, but is no pull-out from a depot": first
        & ((moves["kind"] != "pull_out") | ~home.isin(depots.index)),
        "ends a block, but is no pull-in": last & (moves["kind"] != "pull_in"),
        "goes to another depot than the block's own": (moves["kind"] == "pull_in") & (moves["to"] != home),
    }
    yield from _report(moves, tests)
    if "operator" in depots:
        owner = home[runs.index].map(depots["operator"]).fillna("")
        yield from _report(runs, {"runs from another operator's depot": (owner != "") & (owner != runs["operator"])})
    for (day, depot), buses in moves[first].groupby(["day_type", "from"]).size().items():
        if buses > (capacity := depots["capacity"].get(depot, np.inf)):
            yield f"On {day}, depot {depot} has {buses} buses and room for {capacity:g}."


def _fleet(problem: BlockingProblem, moves: pd.DataFrame) -> Iterator[str]:
    available = {vehicle.name: vehicle.available for vehicle in problem.vehicles if vehicle.available is not None}
    for (day, name), buses in moves.groupby(["day_type", "vehicle"])["bus"].nunique().items():
        if buses > available.get(name, np.inf):
            yield f"On {day}, {buses} {name} buses are used and {available[name]} are available."
