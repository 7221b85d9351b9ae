"""How long a bus stood at timepoints only because it was early, which is no part of its running time.

Each function takes a table with a row for each bus at each stop, bus after bus and in order: `count_id`, `site` (a
number for each stop of each pattern), `timepoint`, the scheduled `due` and `due_out`, and the observed `arrived` and
`left`, of which one may be NaN. Times are seconds.
"""

import numpy as np
import pandas as pd

ON_THE_DOT = 30  # a driver who holds may leave this much too soon
HABIT_SPREAD = 0.3  # between stops, of the share of its earliness that a bus waits out
QUICKEST = 0.1  # this share of a stop's buses are taken at their times, so that no estimate rests on one bus
SURE = 3  # standard errors, before buses are taken to hold at a stop


def unheld_arrivals(passings: pd.DataFrame) -> np.ndarray:
    """When each bus would have reached each stop, had it never waited for its time."""
    late = (passings.arrived - passings.due).fillna(passings.left - passings.due_out).astype(float)
    unseen = np.maximum(_holding_by_earliness(passings, late), _holding_by_leavings(passings, late))
    held = _seen_holding(passings) + unseen
    return (passings.due + late - (held.groupby(passings.count_id).cumsum() - held)).to_numpy()


def _seen_holding(passings: pd.DataFrame) -> pd.Series:
    """Where both times are known: an early bus that stands until its time, for longer than others stand there."""
    dwell, early = (passings.left - passings.arrived).astype(float), passings.due - passings.arrived
    unheld = dwell.where((early <= 0) | ~passings.timepoint)
    usual = unheld.groupby(passings.site).transform("median").fillna(unheld.median()).fillna(0)
    held = np.minimum(early, dwell - np.maximum(usual, passings.due_out - passings.due)).clip(lower=0)
    return held.where(passings.timepoint & (passings.left >= passings.due_out - ON_THE_DOT)).fillna(0)


def _holding_by_earliness(passings: pd.DataFrame, late: pd.Series) -> pd.Series:
    """Where one is: buses hold at a timepoint if, the earlier they are, the more time they lose in passing it."""
    lost = late.groupby(passings.count_id).shift(-1) - late
    leaves_unseen = passings.timepoint & passings.left.isna()
    arrives_unseen = (passings.timepoint & passings.arrived.isna()).shift(-1, fill_value=False)
    hops = pd.DataFrame({"site": passings.site, "late": late, "lost": lost})[leaves_unseen | arrives_unseen].dropna()
    # A clock's jitter makes an early bus seem to lose time too, but then a late one seems to gain as much.
    behind = hops[hops.late > 0]
    jitter = np.clip(_slopes(behind.late, behind.lost, behind.site)[0], -1, 0)
    early = (-hops.late).clip(lower=0)
    share = _slopes(early, hops.lost - jitter * hops.late, hops.site)[1]
    held = np.minimum(early * hops.site.map(share), (lost + passings.due.diff().shift(-1))[hops.index].clip(lower=0))
    return held.reindex(passings.index, fill_value=0.0).astype(float)


def _holding_by_leavings(passings: pd.DataFrame, late: pd.Series) -> pd.Series:
    """Where only leavings are known, a bus that leaves on the dot may have come at any time before.

    If buses hold there, it is taken to have been as quick as the mean of those that were quicker (Kaplan and Meier's
    estimate). The time is put at the stop before, since the bus's lateness at the timepoint includes it.
    """
    after = late.groupby(passings.count_id).shift(-1)
    hops = pd.DataFrame({"site": passings.site, "late": late, "after": after, "lost": after - late})
    hops = hops[(passings.timepoint & passings.arrived.isna()).shift(-1, fill_value=False)].dropna()
    # Buses hold if far fewer leave early than would, had each lost what another did.
    would = (hops.late + hops.groupby("site").lost.shift() < -ON_THE_DOT).groupby(hops.site).sum()
    did = (hops.after < -ON_THE_DOT).groupby(hops.site).sum()
    holds = 2 * did <= would
    if would.sum() - 2 * did.sum() <= SURE * np.sqrt(would.sum()):
        holds = would - 2 * did > SURE * np.sqrt(would)
    hops = hops[hops.site.isin(holds.index[holds])].sort_values(["site", "lost"])
    sites, on_the_dot = hops.groupby("site"), hops.after.abs() <= ON_THE_DOT
    # Some are on the dot without holding: about as many as leave in the moments after it.
    just_after = hops.after.between(ON_THE_DOT, 2 * ON_THE_DOT, inclusive="right")
    by_chance = just_after.groupby(hops.site).transform("sum") / on_the_dot.groupby(hops.site).transform("sum")
    rank = sites.cumcount() + 1
    held = (1 - by_chance).clip(lower=0).where(on_the_dot & (rank > 1 + QUICKEST * sites.site.transform("size")), 0)
    weight = (1 - held) / rank  # in the running mean
    kept = (1 - weight).where(rank > 1, 1).groupby(hops.site).cumprod()
    mean = kept * (weight * hops.lost / kept).groupby(hops.site).cumsum()
    return (held * (hops.lost - mean)).reindex(passings.index, fill_value=0.0).astype(float)


def _slopes(x: pd.Series, y: pd.Series, site: pd.Series) -> tuple[float, pd.Series]:
    """The slope of `y` on `x` within all sites, and each site's own between 0 and 1. One that is not sure is 0."""
    x, y = (values - values.groupby(site).transform("mean") for values in (x, y))
    xx, xy, freedom = (x * x).groupby(site).sum(), (x * y).groupby(site).sum(), len(x) - site.nunique() - 1
    if freedom < SURE or not xx.sum():
        return 0.0, xx * 0
    noise = max(((y - x * xy.sum() / xx.sum()) ** 2).sum() / freedom, 1)
    common = xy.sum() / xx.sum() * (abs(xy.sum()) > SURE * np.sqrt(noise * xx.sum()))
    weight = noise / HABIT_SPREAD**2
    own = (xy + weight * common) / (xx + weight)
    return common, own.where(own > SURE * np.sqrt(noise / (xx + weight)), 0).clip(upper=1)
