"""A line's load profile by period, its max load points, and the cumulative load curve through them."""

from dataclasses import dataclass

import numpy as np

from engines.demand.curve import LoadCurve
from engines.demand.sample import Demand
from engines.model.line import Line


@dataclass(frozen=True, eq=False)
class LoadProfile:
    """Demand on the line's own clock, which follows a bus: it reads the time at which a full-length trip left.

    trunk: the busiest segment. clock: each of today's trips on that clock, in seconds; NaN if it misses the trunk.
    periods: their starts, in seconds. riders[period, point] cross each segment; max_load_point[period] has most.
    """

    trunk: int
    clock: np.ndarray
    periods: np.ndarray
    riders: np.ndarray
    max_load_point: np.ndarray
    curve: LoadCurve


def load_profile(line: Line, demand: Demand, period_minutes: int = 60) -> LoadProfile:
    trunk = int(np.where(line.is_segment, demand.riders[:, -1], -1).argmax())
    to_trunk = line.offsets[:, trunk]
    on_trunk = np.isfinite(to_trunk)
    main = next(pattern for pattern in line.patterns if on_trunk[line.pattern == pattern].any())
    lead = np.where(on_trunk, to_trunk - to_trunk[line.nearest(main, line.departure)], 0)
    clock = line.departure + lead
    lag = np.nanmedian(line.offsets - lead[:, None], axis=0)

    period = period_minutes * 60
    edges = np.arange((clock.min() - 1800) // period * period, clock.max() + period + 1, period)
    times = np.arange(edges[0], edges[-1] + 1, 60)
    arriving = np.diff(demand.until(times[:, None] + lag)[0], axis=0).reshape(len(edges) - 1, period_minutes, -1)
    riders = arriving.sum(axis=1)
    busiest = riders.argmax(axis=1)
    at_busiest = arriving[np.arange(len(busiest)), :, busiest].ravel().clip(min=0)
    curve = LoadCurve(times / 60, np.append(0, at_busiest.cumsum()))
    return LoadProfile(trunk, np.where(on_trunk, clock, np.nan), edges[:-1], riders, busiest, curve)
