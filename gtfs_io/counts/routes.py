"""Which route of the feed each route name in the counts stands for."""

import functools
import itertools

import numpy as np
import pandas as pd
from scipy import sparse

from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.counts.stops import HEADING_WEIGHT
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.ids import look_up
from gtfs_io.tabular.moments import DAY

ROUTES_INFERRED = Code(
    "counts_routes_inferred",
    "warning",
    "Counts name routes that the feed does not have. Each was taken for the route that serves the same stops.",
    "Check the pairs, and state them under [counts.routes].",
)
UNKNOWN_ROUTE = Code(
    "counts_unknown_route",
    "error",
    "[counts.routes] names a route that the feed does not have.",
    "Give a route_id or a route_short_name of routes.txt.",
)

_ALIKE = 0.7


def named_routes(trips: pd.DataFrame, first_stop: np.ndarray, index: ScheduleIndex, options: CountOptions) -> pd.Series:
    """For each counted trip, the ids of the routes that its route's name may stand for, as a tuple.

    A name is as the settings say, or else an id, a short name or a long name. Where it could be several of these, the
    file's way of naming is the one that best fits its trips' ids, stops and starts, and then its heading.
    """
    routes = index.schedule.routes
    schemes = {"id": routes.index.to_series(), "number": routes.name, "name": routes.long_name}

    def ways(wanted: pd.Series) -> list[pd.Series]:
        short = wanted.str.split(r"[\s:-]", regex=True).str[0]
        return [*(_members(wanted, keys) for keys in schemes.values()), _members(short, routes.name)]

    if not options.routes and (trips.route == "").all():
        return pd.Series([()] * len(trips), trips.index, object)
    wanted = pd.Series(options.routes, dtype="str")
    stated = _first_known(sorted(ways(wanted), key=lambda way: -way.count())) if len(wanted) else wanted
    if unknown := [options.routes[name] for name in stated.index[stated.isna()]]:
        raise InputError(UNKNOWN_ROUTE.found(f"The feed has no route {', '.join(unknown)}."))
    distinct = pd.Series(trips.route.unique(), trips.route.unique(), dtype="str")
    keys = stated.index.to_series()
    by_settings = pd.Series(look_up(distinct, keys, keys), distinct.index, object).map(stated.to_dict())
    *found, by_first_word = (trips.route.map(way.to_dict()).astype(object) for way in ways(distinct))

    says = trips.route_by.replace({"name": "number"} if found[1].count() > found[2].count() else {})
    rivals = any(a.notna().any() and b.notna().any() and not a.equals(b) for a, b in itertools.combinations(found, 2))
    fits = [
        (
            way.notna() * (1 + HEADING_WEIGHT * (says == scheme))
            + (_sense(way, trips, first_stop, index) if rivals else 0)
        )
        .groupby(trips.file)
        .transform("mean")
        for scheme, way in zip(schemes, found, strict=True)
    ]
    rank = np.argsort(-np.array(fits), axis=0, kind="stable")
    ranked = [pd.Series(way, trips.index) for way in np.take_along_axis(np.array(found, object), rank, axis=0)]
    named = _first_known([trips.route.map(by_settings.to_dict()), *ranked, by_first_word])
    return pd.Series([own if isinstance(own, tuple) else () for own in named], trips.index, object)


def on_named_route(routes: pd.Series, route_id: np.ndarray) -> np.ndarray:
    """Whether each route is among those that the counts name, if they name any."""
    return np.array([not own or route in own for own, route in zip(routes, route_id, strict=True)], bool)


def _members(names: pd.Series, keys: pd.Series) -> pd.Series:
    """For each name, the index entries of `keys` that have it, as a tuple; NaN for none."""
    holders = {key: tuple(ids) for key, ids in keys.groupby(keys).groups.items()}
    return pd.Series([holders.get(key, np.nan) for key in look_up(names, keys, keys)], names.index, object)


def _first_known(ways: list[pd.Series]) -> pd.Series:
    return functools.reduce(lambda known, way: known.where(known.notna(), way), (way.astype(object) for way in ways))


def _sense(routes: pd.Series, trips: pd.DataFrame, first_stop: np.ndarray, index: ScheduleIndex) -> pd.Series:
    """For each counted trip, a point each if one of its `routes` has its id, its first stop, and its start."""
    route = routes.dropna().explode().astype("str")
    serving = index.visits.merge(index.trips[["pattern", "route_id"]].drop_duplicates())
    tests = (
        (trips.trip, index.trips.route_id, index.trips.feed_trip_id),
        (pd.Series(first_stop), serving.route_id, serving.stop),
        (trips.start // 60 % (DAY // 60), index.trips.route_id, index.trips.departure // 60.0 % (DAY // 60)),
    )
    points = sum(
        pd.MultiIndex.from_arrays([route, seen.iloc[route.index]]).isin(pd.MultiIndex.from_arrays(known)).astype(int)
        for seen, *known in tests
    )
    return pd.Series(points, route.index).groupby(level=0).max().reindex(trips.index, fill_value=0)


def inferred_routes(
    names: pd.Series, count_id: np.ndarray, stop: np.ndarray, index: ScheduleIndex
) -> tuple[pd.Series, list[Finding]]:
    """For each counted trip's unknown route name, the route whose calls are spread most like its counted stops."""
    codes, distinct = pd.factorize(names.where(names != ""))
    seen = (codes[count_id] >= 0) & (stop >= 0)
    if not seen.any():
        return pd.Series("", names.index, dtype="str"), []
    calls = index.pattern_stops
    route, route_ids = pd.factorize(calls.route_id)
    width = len(index.stops)
    rows = pd.DataFrame({"code": codes[count_id[seen]], "name": stop[seen]}).value_counts().reset_index()
    rows = rows.merge(index.shared_names, how="left")
    member = rows.stop.fillna(rows["name"]).to_numpy(int)
    counted = _unit_rows(rows["count"].to_numpy(float), rows.code.to_numpy(), member, (len(distinct), width))
    trips = calls.pattern.map(index.trips.pattern.value_counts()).to_numpy(float)
    likeness = (counted @ _unit_rows(trips, route, calls.stop.to_numpy(), (len(route_ids), width)).T).toarray()
    pairs = pd.Series(route_ids[likeness.argmax(axis=1)], distinct)[likeness.max(axis=1) >= _ALIKE].sort_index()
    listed = ", ".join(f"{name} as {route_id}" for name, route_id in pairs.items())
    findings = [ROUTES_INFERRED.found(f"Routes were recognised by their stops: {listed}.")] if len(pairs) else []
    return names.map(pairs).fillna("").astype("str"), findings


def _unit_rows(weights: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    matrix = sparse.csr_array((weights, (rows, columns)), shape)
    return sparse.diags_array(1 / np.sqrt(matrix.power(2).sum(axis=1)).clip(min=1e-9)) @ matrix
