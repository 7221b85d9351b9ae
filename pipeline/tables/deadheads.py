"""The deadhead table, from its sources in order: the agency's table, today's blocks, the streets, the estimate."""

from pathlib import Path

import numpy as np
import pandas as pd

from engines.model.deadheads import DeadheadTable, as_driven
from engines.model.layovers import usual_layover
from gtfs_io.feed.deadheads import PAIR, overlaid, read_deadheads
from gtfs_io.feed.schedule import Schedule
from gtfs_io.feed.terminals import estimate_deadheads, least_seconds
from gtfs_io.findings import Code, Finding, InputError
from pipeline.settings.blocking import BlockingSettings
from pipeline.settings.section import SETTING_WRONG
from pipeline.tables.street_deadheads import StreetDeadheads

DEADHEADS_ESTIMATED = Code(
    "deadheads_estimated", "info", "Terminals and deadhead times are estimated from the stops' positions.",
    "Check deadheads.csv against what drivers know, and name a corrected copy in the setting blocking.deadheads.",
)  # fmt: skip

FARTHEST_DEPOT_KM = 300  # from any terminal; further than that, its position is a slip of the pen


def deadhead_rows(
    own: BlockingSettings,
    schedule: Schedule,
    terminals: pd.DataFrame,
    terminal_of: pd.Series,
    places: pd.DataFrame,
    driven: pd.DataFrame,
    streets: StreetDeadheads | None,
) -> tuple[pd.DataFrame, list[Finding]]:
    """`DeadheadRow`s, each with its `source`. `driven` has `TodaysLink`s."""
    depots = [depot.name for depot in own.depots]
    # A depot is a terminal with one stop.
    members = pd.concat([terminals, pd.DataFrame({"stop_id": depots, "terminal": depots}, dtype="str")])
    stops = pd.concat([schedule.stops, places.loc[depots]])
    estimates = estimate_deadheads(stops, members, driven, own.deadhead_detour, own.deadhead_speed_kmh)
    nearest = estimates[estimates["from"].isin(depots) & ~estimates["to"].isin(depots)].groupby("from").km.min()
    if (nearest > FARTHEST_DEPOT_KM).any():
        message = f"The depot {nearest.idxmax()} is {nearest.max():,.0f} km from the nearest terminal."
        raise InputError(SETTING_WRONG.found(message, cure="Check its lat and lon."))
    guessed = estimates if own.estimate_deadheads else estimates[:0]
    known, findings = estimates[:0].assign(start=np.nan, end=np.nan), list[Finding]()
    if streets:
        known, findings = (
            _as_driven(streets.rows, schedule, places, driven, least_seconds(stops, members)),
            [*streets.findings],
        )
    if own.deadheads:
        place_of = pd.concat([terminal_of, pd.Series(depots, depots, dtype="str")])
        distances = pd.concat([known, estimates]).drop_duplicates(PAIR)
        given, unused = read_deadheads(Path(own.deadheads), place_of, places, distances)
        known, findings = overlaid(given.assign(source="agency"), known), [*findings, *unused]
    deadheads = overlaid(known.reindex(columns=[*PAIR, "seconds", "km", "start", "end", "source"]), guessed)
    if estimated := len(deadheads) - len(known):
        message = (
            f"{estimated:,} deadheads between the {len(places):,} terminals{' and depots' * bool(depots)} are "
            f"estimates: {own.deadhead_detour:g} times the straight line at {own.deadhead_speed_kmh:g} km/h, or as "
            "fast as today's blocks drive them."
        )
        findings.append(DEADHEADS_ESTIMATED.found(message))
    return deadheads.astype({"source": "str"}), findings


def _as_driven(
    rows: pd.DataFrame, schedule: Schedule, places: pd.DataFrame, driven: pd.DataFrame, least: pd.Series
) -> pd.DataFrame:
    trips, links = schedule.trips.set_index("trip_id"), driven[driven.fault == ""]
    before = trips.loc[links.trip_id].set_axis(links.index)
    links = links.assign(arrival=before.arrival, layover=usual_layover(before.arrival - before.departure))
    rows = as_driven(rows, links, DeadheadTable.of(rows, places.index))
    return rows.assign(seconds=np.maximum(rows.seconds, least.reindex(pd.MultiIndex.from_frame(rows[PAIR])).to_numpy()))
