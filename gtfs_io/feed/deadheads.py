"""The agency's own table of deadhead times, laid over the estimates."""

from pathlib import Path

import numpy as np
import pandas as pd

from gtfs_io.feed.terminals import WIDEST_TERMINAL_KM
from gtfs_io.findings import Code, Finding
from gtfs_io.geo import straight_km
from gtfs_io.ids import look_up
from gtfs_io.tabular import Table, read_table

DEADHEADS_UNUSED = Code(
    "deadheads_unused", "info", "Rows of the deadhead table join stops that are not two different terminals.",
    "Nothing, if no trip starts or ends there. To part two stops of one terminal, lower terminal_metres.",
)  # fmt: skip

IMPOSSIBLE_KMH = 90  # in a straight line
PAIR = ["from", "to"]


def read_deadheads(path: Path, place_of: pd.Series, places: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """`from`, `to`, `seconds`, `km`, and `start` and `end` (NaN for all day).

    `place_of` gives the terminal or depot of each name that the table may use, or "" for a stop that has none.
    `places` has their `lat` and `lon`. `km` is NaN where a row has none.
    """
    table = read_table(path, [*PAIR, "minutes", "km", "start", "end"])
    table.require(*PAIR, "minutes")
    ends = {end: look_up(table.text(end), place_of.index.to_series(), place_of) for end in PAIR}
    for end, found in ends.items():
        table.refuse(end, np.asarray(pd.isna(found)), "is neither a stop_id of the feed nor the name of a depot")
    rows = pd.DataFrame({end: np.asarray(found) for end, found in ends.items()}, table.rows, dtype="str").assign(
        seconds=np.ceil((table.numbers("minutes", least=0) * 60).round(3)),
        km=table.numbers("km", blank=True, least=0),
        start=table.times("start", blank=True),
        end=table.times("end", blank=True),
    )
    _refuse_nonsense(table, rows, places)
    useful = (rows["from"] != rows["to"]) & (rows[PAIR] != "").all(axis=1)
    findings = list(table.findings)
    if not useful.all():
        message = f"{(~useful).sum():,} rows are not used, since they do not join two different terminals or depots."
        findings.append(DEADHEADS_UNUSED.found(message, file=table.name, row=rows.index[~useful][0]))
    # Several stops make one terminal, and the slowest of their rows holds for it.
    rows = rows[useful].sort_values("seconds", kind="stable").drop_duplicates([*PAIR, "start", "end"], keep="last")
    return rows.astype({"seconds": "int64"}).reset_index(drop=True), findings


def overlaid(given: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    """The given rows, and the estimate for each pair that has none for the whole day.

    An estimate for a part of the day could override a given row, so a pair with any given row has none of those.
    """
    pairs, named = (pd.MultiIndex.from_frame(rows[PAIR]) for rows in (estimates, given))
    banded = estimates.reindex(columns=["start"]).start.notna()
    rows = pd.concat([given, estimates[~pairs.isin(named[given.start.isna()]) & ~(banded & pairs.isin(named))]])
    rows = rows.sort_values([*PAIR, "start", "end"], na_position="first", ignore_index=True)
    return rows if rows.start.notna().any() else rows.drop(columns=["start", "end"])


def _refuse_nonsense(table: Table, rows: pd.DataFrame, places: pd.DataFrame) -> None:
    for given, missing in (("start", "end"), ("end", "start")):
        lone = (rows[given].notna() & rows[missing].isna()).to_numpy()
        table.refuse(given, lone, f"has no {missing}", "Give both start and end, or neither.")
    cure = "After midnight, write 25:00 for one o'clock."
    table.refuse("end", (rows.end <= rows.start).to_numpy(), "is not later than its start", cure)
    here, there = (places.reindex(rows[end]) for end in PAIR)
    km = straight_km(here.lat, here.lon, there.lat, there.lon) - 1.5 * WIDEST_TERMINAL_KM
    too_fast = km > rows.seconds.to_numpy() / 3600 * IMPOSSIBLE_KMH
    problem = f"minutes would need over {IMPOSSIBLE_KMH} km/h in a straight line"
    table.refuse("minutes", too_fast, problem, "Check the unit, the two places, and a depot's lat and lon.")
