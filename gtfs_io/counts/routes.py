"""Which route of the feed each route name in the counts stands for."""

import numpy as np
import pandas as pd
from scipy import sparse

from gtfs_io.counts.options import CountOptions
from gtfs_io.counts.schedule_index import ScheduleIndex
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.ids import look_up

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


def named_routes(names: pd.Series, index: ScheduleIndex, options: CountOptions) -> pd.Series:
    """The route_id for each name, by the settings, or as an id, a short name or a long name; "" if unknown."""
    routes = index.schedule.routes
    ids = routes.index.to_series()
    schemes = (ids, routes.name, routes.long_name)

    def find(wanted: pd.Series) -> pd.Series:
        ways = [pd.Series(look_up(wanted, keys, ids), wanted.index) for keys in schemes]
        # Where ids and short names are both numbers, the scheme that explains more names is the one in use.
        ways.sort(key=lambda way: -way.count())
        ways += [pd.Series(look_up(wanted.str.split(r"[\s:-]", regex=True).str[0], routes.name, ids), wanted.index)]
        return pd.concat(ways, axis=1).bfill(axis=1).iloc[:, 0]

    stated = find(pd.Series(options.routes, dtype="str")) if options.routes else pd.Series(dtype=object)
    if unknown := [options.routes[name] for name in stated.index[stated.isna()]]:
        raise InputError(UNKNOWN_ROUTE.found(f"The feed has no route {', '.join(unknown)}."))
    distinct = pd.Series(names.unique(), names.unique(), dtype="str")
    by_settings = pd.Series(look_up(distinct, stated.index.to_series(), stated), distinct.index)
    return names.map(by_settings.where(by_settings.notna(), find(distinct))).fillna("").astype("str")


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
    counted = _unit_rows(np.ones(seen.sum()), codes[count_id[seen]], stop[seen], (len(distinct), width))
    trips = calls.pattern.map(index.trips.pattern.value_counts()).to_numpy(float)
    likeness = (counted @ _unit_rows(trips, route, calls.stop.to_numpy(), (len(route_ids), width)).T).toarray()
    pairs = pd.Series(route_ids[likeness.argmax(axis=1)], distinct)[likeness.max(axis=1) >= _ALIKE].sort_index()
    listed = ", ".join(f"{name} as {route_id}" for name, route_id in pairs.items())
    findings = [ROUTES_INFERRED.found(f"Routes were recognised by their stops: {listed}.")] if len(pairs) else []
    return names.map(pairs).fillna("").astype("str"), findings


def _unit_rows(weights: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    matrix = sparse.csr_array((weights, (rows, columns)), shape)
    return sparse.diags_array(1 / np.sqrt(matrix.power(2).sum(axis=1)).clip(min=1e-9)) @ matrix
