"""The deadhead table as matrices, for looking up many drives at once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engines.blocking.problem import BlockingProblem


@dataclass(frozen=True, eq=False)
class Roads:
    """`seconds` and `km` are indexed by (band of the day, from, to). A drive that is not possible takes for ever."""

    places: pd.Index
    band_starts: np.ndarray
    seconds: np.ndarray
    km: np.ndarray

    @classmethod
    def of(cls, problem: BlockingProblem) -> "Roads":
        depots = [] if problem.depots is None else [problem.depots["depot"]]
        places = pd.Index(pd.concat([problem.trips["from"], problem.trips["to"], *depots]).unique())
        rows = problem.deadheads
        origin, target = places.get_indexer(rows["from"]), places.get_indexer(rows["to"])
        row_seconds, row_km = rows["seconds"].to_numpy(float), rows["km"].to_numpy(float)
        start, end = rows.reindex(columns=["start", "end"]).to_numpy(float, na_value=np.nan).T
        banded = ~np.isnan(start)
        band_starts = np.unique(np.r_[-np.inf, start[banded], end[banded]])
        seconds = np.full((len(band_starts), len(places), len(places)), np.inf)
        km = np.zeros_like(seconds)
        # The last row written wins: a banded row over an all-day one, then the slower.
        order = np.lexsort((row_seconds, banded))
        order = order[(origin[order] >= 0) & (target[order] >= 0)]
        for band, time in enumerate(band_starts):
            held = order[(~banded | ((start <= time) & (time < end)))[order]]
            seconds[band, origin[held], target[held]] = row_seconds[held]
            km[band, origin[held], target[held]] = row_km[held]
            np.fill_diagonal(seconds[band], 0)
            np.fill_diagonal(km[band], 0)
        return cls(places, band_starts, np.ceil(seconds.round(3)), km)

    def band(self, time: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.band_starts, time, side="right") - 1

    def drive(self, origin: np.ndarray, target: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Seconds and km of deadheads that leave at `time`."""
        band = self.band(time)
        return self.seconds[band, origin, target], self.km[band, origin, target]

    def depot_drive(self, origin: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Seconds and km of pull-outs or pull-ins, in the slowest band."""
        origin, target = np.broadcast_arrays(origin, target)
        seconds = self.seconds[:, origin, target]
        band = np.where(np.isfinite(seconds), seconds, -1).argmax(axis=0)
        return self.seconds[band, origin, target], self.km[band, origin, target]
