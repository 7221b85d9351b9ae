"""The deadhead table: how long and how far a bus drives empty between two places."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NotRequired, TypedDict

import numpy as np
import pandas as pd

Ends = TypedDict("Ends", {"from": str, "to": str})  # terminals or depots


MOST_PAIRS = 500_000  # of places; with more, only `usable_pairs` are kept
NEAREST_ANYWAY = 5  # terminals, whatever the time
RETIMING = 1800  # seconds by which new trips may start or end a terminal's day earlier or later than today's
MANY_PLACES = 1500  # with more, a table is kept in half the memory


class DeadheadRow(Ends):
    """A pair of places with no row cannot be driven. Staying at a place takes nothing."""

    seconds: int
    km: float
    # With these, the row holds for a bus whose layover ends between them, in place of a row without them.
    start: NotRequired[float | None]
    end: NotRequired[float | None]
    source: NotRequired[str]  # agency, today, streets or estimate


@dataclass(frozen=True, eq=False)
class DeadheadTable:
    """`seconds` and `km` by (band of the day, from, to). Places are positions in `places`.

    A drive that is not possible takes infinitely long.
    """

    places: pd.Index
    band_starts: np.ndarray
    seconds: np.ndarray
    km: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame, places: pd.Index) -> "DeadheadTable":
        """From `DeadheadRow`s. Where two rows hold at once, the slower does."""
        origin, destination = places.get_indexer(rows["from"]), places.get_indexer(rows["to"])
        row_seconds, row_km = np.ceil(rows["seconds"].to_numpy(float).round(3)), rows["km"].to_numpy(float)
        start, end = rows.reindex(columns=["start", "end"]).to_numpy(float, na_value=np.nan).T
        banded = ~np.isnan(start)
        band_starts = np.unique(np.r_[-np.inf, start[banded], end[banded]])

        number = np.float32 if len(places) > MANY_PLACES else float
        seconds = np.full((len(band_starts), len(places), len(places)), np.inf, number)
        km = np.zeros_like(seconds)
        # The last row written wins: a banded row over an all-day one, then the slower.
        order = np.lexsort((row_seconds, banded))
        order = order[(origin[order] >= 0) & (destination[order] >= 0)]
        for band, time in enumerate(band_starts):
            held = order[(~banded | ((start <= time) & (time < end)))[order]]
            seconds[band, origin[held], destination[held]] = row_seconds[held]
            km[band, origin[held], destination[held]] = row_km[held]
            np.fill_diagonal(seconds[band], 0)
            np.fill_diagonal(km[band], 0)
        return cls(places, band_starts, seconds, km)

    def band(self, time: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.band_starts, time, side="right") - 1

    def drive(self, origin: np.ndarray, destination: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Seconds and km of deadheads that leave at `time`."""
        band = self.band(time)
        return self.seconds[band, origin, destination], self.km[band, origin, destination]

    def slowest(self, origin: np.ndarray, destination: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Seconds and km in the slowest band: for pull-outs and pull-ins, and for any drive whose time is not known."""
        origin, destination = np.broadcast_arrays(origin, destination)
        seconds = self.seconds[:, origin, destination]
        band = np.where(np.isfinite(seconds), seconds, -1).argmax(axis=0)
        return self.seconds[band, origin, destination], self.km[band, origin, destination]

    @cached_property
    def slowest_seconds(self) -> np.ndarray:
        """By (from, to). Infinite if the drive is not possible at some time of day."""
        return self.seconds.max(axis=0) if len(self.seconds) > 1 else self.seconds[0]

    def fastest(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """Seconds in the fastest band."""
        return self.seconds[:, origin, destination].min(axis=0)

    def all_day(self) -> pd.DataFrame:
        """A `DeadheadRow` for each possible drive at its slowest, staying put included. Quickest first."""
        by_name = self.places.argsort()
        seconds, km = self.slowest(by_name[:, None], by_name)
        origin, destination = possible = np.nonzero(np.isfinite(seconds))
        ends = {"from": self.places[by_name[origin]], "to": self.places[by_name[destination]]}
        rows = pd.DataFrame({**ends, "seconds": seconds[possible].astype("int64"), "km": km[possible]})
        return rows.sort_values("seconds", kind="stable", ignore_index=True)


def usable_pairs(
    seconds_from: Callable[[int], np.ndarray], first_free: np.ndarray, last_wanted: np.ndarray, hubs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """About `MOST_PAIRS` origins and destinations, and how many of the nearest that a bus can use each origin has.

    By place: when the first trip ends there and the last starts, or NaN; and whether it is joined to all, like a depot.
    """
    ends, everywhere = np.flatnonzero(np.isfinite(first_free)), np.arange(len(hubs))
    nearest, pairs = max(MOST_PAIRS // max(len(ends), 1), NEAREST_ANYWAY), []
    for place in ends.tolist():
        seconds = np.where(np.isnan(last_wanted), np.inf, seconds_from(place))
        order = np.argsort(seconds, kind="stable")[: np.isfinite(seconds).sum()]
        in_time = order[(first_free[place] + seconds <= last_wanted + RETIMING)[order]]
        pairs.append(np.broadcast_arrays(place, np.union1d(order[:NEAREST_ANYWAY], in_time[:nearest])))
    for hub in np.flatnonzero(hubs):
        pairs += [np.broadcast_arrays(hub, everywhere), np.broadcast_arrays(everywhere, hub)]
    origin, destination = np.concatenate(pairs, axis=1)
    return origin, destination, nearest


def banded_deadheads(drives: pd.DataFrame, bands: pd.DataFrame) -> pd.DataFrame:
    """`DeadheadRow`s in whole minutes, from free-flow `drives` and the `factor` of each band (`start`, `end`).

    A pair's row for all day is its slowest, and it has another for each band that is quicker.
    """
    minutes = np.ceil((drives.seconds.to_numpy()[:, None] * bands.factor.to_numpy() / 60).round(6)).astype("int64")
    slowest = minutes.max(axis=1, initial=0)
    drive, band = np.nonzero(minutes < slowest[:, None])
    start, end = bands.reindex(columns=["start", "end"]).to_numpy(float)[band].T
    quicker = drives.iloc[drive].assign(seconds=minutes[drive, band] * 60, start=start, end=end)
    return pd.concat([drives.assign(seconds=slowest * 60), quicker], ignore_index=True).assign(source="streets")


def as_driven(rows: pd.DataFrame, links: pd.DataFrame, table: DeadheadTable) -> pd.DataFrame:
    """The `rows` of `table`, made as quick as today's blocks show them to be.

    `links` have `from`, `to`, `gap`, and the first trip's `arrival` and usual `layover`. Where one has no time for both
    layover and drive, its pair takes all day the time of its quickest band, or the gap if that is less.
    """
    origin, destination = (table.places.get_indexer(links[end]) for end in ("from", "to"))
    tight = links.gap < links.layover + table.drive(origin, destination, (links.arrival + links.layover).to_numpy())[0]
    quickest = np.minimum(links.gap // 60 * 60, table.fastest(origin, destination))
    quickest = links.assign(seconds=quickest)[tight].groupby(["from", "to"]).seconds.min()
    shown = quickest.reindex(pd.MultiIndex.from_frame(rows[["from", "to"]])).to_numpy(float)
    driven = rows.assign(seconds=np.fmin(rows.seconds, shown).astype("int64"))
    return driven.assign(source=rows.source.mask(shown < rows.seconds, "today"))[np.isnan(shown) | rows.start.isna()]
