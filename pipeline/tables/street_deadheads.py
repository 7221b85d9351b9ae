"""Deadheads along the streets of a map, at speeds that the feed's own running times bear out."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd

from engines.demand.times.slowdown import slowdowns
from engines.model.deadheads import Ends, banded_deadheads
from gtfs_io.feed.deadheads import PAIR
from gtfs_io.feed.running_times import first_calls
from gtfs_io.feed.schedule import Schedule
from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.streets.graph import StreetMap
from gtfs_io.streets.pbf import MAP_UNREADABLE
from gtfs_io.streets.router import OFF_THE_MAP_METRES, Router, open_router
from gtfs_io.times import clock

DEADHEADS_ROUTED = Code(
    "deadheads_routed", "info", "Deadheads follow the street map, at speeds taken from the feed's running times.",
    "Check deadheads.csv against what drivers know, and name a corrected copy in the setting blocking.deadheads.",
)  # fmt: skip
PLACES_OFF_THE_MAP = Code(
    "places_off_the_map", "warning",
    "Some terminals or depots are off the street map, so their deadheads are estimates.",
    "Use a larger extract, or correct their positions.",
)  # fmt: skip
NO_WAY_ON_THE_MAP = Code(
    "no_way_on_the_map", "warning",
    "The street map has no way between some places on it, so those deadheads are estimates.",
    "Use a larger extract: the way may leave this one. Or give those deadheads in the setting blocking.deadheads.",
)  # fmt: skip

STRETCH_KM = 2  # about; a shorter one is mostly rounding, where times are whole minutes
MOST_STRETCHES = 400
SAME_WAY = 0.9, 1.4  # a stretch is taken to follow the map's way if that is this many times its stop-to-stop length
_NAMED = 10


class KerbRow(TypedDict):
    """Where an empty bus leaves a place on the map, and where it reaches it."""

    place: str  # the index
    from_lat: float
    from_lon: float
    to_lat: float
    to_lon: float


class StreetPoint(Ends):
    """A point of a drive, in order."""

    lat: float
    lon: float


@dataclass(frozen=True, eq=False)
class StreetDeadheads:
    """`rows` are `DeadheadRow`s, before today's blocks are taken as evidence. `kerbs` are `KerbRow`s."""

    rows: pd.DataFrame
    kerbs: pd.DataFrame
    findings: list[Finding]


def street_deadheads(
    streets: StreetMap,
    schedule: Schedule,
    day_type: str,
    terminal_of: pd.Series,
    places: pd.DataFrame,
    usual_kmh: float,
) -> StreetDeadheads:
    """Between those `places` that the map joins. Speeds are those of `day_type`, or `usual_kmh` if it shows none."""
    kerbs, stretches = _kerbs(schedule, terminal_of, places), _stretches(schedule, day_type)
    with open_router(streets) as router:
        mapped = np.logical_and(*router.on_the_map(kerbs.to_numpy().reshape(-1, 2)).reshape(-1, 2).T)
        if not mapped.any():
            message = f"None of the {len(places):,} terminals lies within {OFF_THE_MAP_METRES} m of one of its streets."
            raise InputError(
                MAP_UNREADABLE.found(message, file=str(streets.path), cure="Use a map of the feed's area.")
            )
        kerbs = kerbs[mapped]
        seconds, km = router.matrix(kerbs.to_numpy()[:, :2], kerbs.to_numpy()[:, 2:])
        run = _routed_stretches(router, schedule, stretches, schedule.on(day_type))
    pairs = pd.MultiIndex.from_product([kerbs.index] * 2, names=PAIR)
    drives = pd.DataFrame({"seconds": seconds.ravel(), "km": km.ravel().round(2)}, pairs).reset_index()
    drives = drives[drives["from"] != drives["to"]]
    found, findings = drives.dropna(), _not_routed(places, mapped, drives[drives.seconds.isna()])
    if len(run):
        bands = slowdowns(run.start.to_numpy(), run.scheduled.to_numpy(), run.free_flow.to_numpy())
        listed = ", ".join(f"{band.factor:g} from {clock(band.start)}" for band in bands.itertuples())
        speed = f"By {len(run):,} stretches of today's trips, free-flow times are multiplied by {listed}."
    else:
        found, bands = found.assign(seconds=found.km / usual_kmh * 3600), pd.DataFrame({"factor": [1.0]})
        speed = f"No trip runs far enough on the map to show the speeds, so they are taken to be {usual_kmh:g} km/h."
    message = f"{len(found):,} drives between {len(kerbs):,} terminals and depots follow the street map. {speed}"
    return StreetDeadheads(banded_deadheads(found, bands), kerbs, [DEADHEADS_ROUTED.found(message), *findings])


def street_ways(streets: StreetMap, kerbs: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The `StreetPoint`s of those `pairs` of places (`from`, `to`) that the map joins."""
    pairs = pairs[PAIR].drop_duplicates()
    pairs, points = pairs[pairs.isin(set(kerbs.index)).all(axis=1)], kerbs.to_numpy()
    with open_router(streets) as router:
        origins, destinations = (kerbs.index.get_indexer(pairs[end]) for end in PAIR)
        ways = list(map(router.way, points[origins, :2], points[destinations, 2:]))
    lat, lon = np.concatenate([np.empty((0, 2)), *ways]).T
    return pairs.iloc[np.repeat(np.arange(len(pairs)), [len(way) for way in ways]).astype(int)].assign(lat=lat, lon=lon)


def _kerbs(schedule: Schedule, terminal_of: pd.Series, places: pd.DataFrame) -> pd.DataFrame:
    """An empty bus leaves a terminal from where most trips end, and drives to where most start."""
    sides = []
    for side, column in (("from_", "last_stop"), ("to_", "first_stop")):
        uses = schedule.trips[column].value_counts().sort_index()
        busiest = uses.groupby(terminal_of[uses.index].to_numpy()).idxmax()
        own = schedule.stops.loc[busiest, ["lat", "lon"]].set_axis(busiest.index)
        sides.append(own.reindex(places.index).fillna(places[own.columns]).add_prefix(side))
    return pd.concat(sides, axis=1).rename_axis("place")


def _stretches(schedule: Schedule, day_type: str) -> pd.DataFrame:
    """Parts of the day's patterns, from one timepoint to another if it has several: `pattern`, `first` and `last`
    (positions), `km`, and the stops `from` and `to`.
    """
    models = schedule.on(day_type).drop_duplicates("pattern")[["trip_id", "pattern"]]
    calls = schedule.calls.merge(models)
    calls = calls[calls.timepoint | (calls.groupby("pattern").timepoint.transform("sum") <= 2)]
    cuts = calls[~calls.assign(part=calls.km // STRETCH_KM).duplicated(["pattern", "part"])]
    ends = cuts.groupby("pattern")[["position", "stop_id", "km"]].shift(-1)
    parts = {"first": cuts.position, "last": ends.position, "from": cuts.stop_id, "to": ends.stop_id}
    stretches = cuts[["pattern"]].assign(**parts, km=ends.km - cuts.km)
    return stretches[stretches.km >= STRETCH_KM / 2].astype({"last": int})


def _routed_stretches(router: Router, schedule: Schedule, stretches: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """For each of the `trips` on each stretch that the map follows: its `start`, `scheduled` and `free_flow` time."""
    pairs = stretches[PAIR].drop_duplicates()
    pairs = pairs.iloc[:: len(pairs) // MOST_STRETCHES + 1]
    seconds, km = router.drives(*(schedule.stops.loc[pairs[end], ["lat", "lon"]].to_numpy() for end in PAIR))
    routed = stretches.merge(pairs.assign(free_flow=seconds, road_km=km))
    routed = routed[(routed.road_km / routed.km).between(*SAME_WAY)].merge(trips[["trip_id", "pattern"]])
    first = first_calls(schedule)[routed.trip_id].to_numpy()
    start = schedule.calls.departure.to_numpy()[first + routed["first"]]
    return routed.assign(start=start, scheduled=schedule.calls.arrival.to_numpy()[first + routed["last"]] - start)


def _not_routed(places: pd.DataFrame, mapped: np.ndarray, unjoined: pd.DataFrame) -> list[Finding]:
    names = places["name"].where(places["name"].isin(["", *places.index]), places["name"] + " (" + places.index + ")")
    names, findings = names.where(names != "", places.index), []
    if len(off := names[~mapped]):
        message = (
            f"{len(off):,} of {len(places):,} terminals and depots are over {OFF_THE_MAP_METRES} m from any street of "
            f"the map that a bus may use: {', '.join(off[:_NAMED])}{' and others' * (len(off) > _NAMED)}. "
            "terminals.csv marks each such terminal."
        )
        findings.append(PLACES_OFF_THE_MAP.found(message))
    if len(unjoined):
        origin, destination = names[unjoined[PAIR].iloc[0]]
        message = f"{len(unjoined):,} drives have no way on the map, such as from {origin} to {destination}."
        findings.append(NO_WAY_ON_THE_MAP.found(message))
    return findings
