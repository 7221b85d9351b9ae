"""How counts are read, matched and cleaned."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from gtfs_io.tabular import Spelling


@dataclass(frozen=True)
class CountOptions:
    """docs/counts.md explains each. `columns` gives the headings for a field; none means that it is not read."""

    first_date: dt.date | None = None
    last_date: dt.date | None = None
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    routes: Mapping[str, str] = field(default_factory=dict)
    days: Mapping[str, str] = field(default_factory=dict)
    spelling: Spelling = field(default_factory=lambda: Spelling(section="counts"))
    time_numbers: Literal["hhmm", "hhmmss", "seconds", "minutes"] | None = None
    undated: Literal["day", "total"] | None = None
    match_minutes: float = 15
    max_load: float = 150
    imbalance_riders: float = 5
    imbalance_share: float = 0.3
    min_coverage: float = 0.5
    dead_counter_load: float = 10
    odd_day_share: float = 0.6
    max_unreadable_share: float = 0.05

    def in_window(self, dates: pd.Series) -> np.ndarray:
        """Which of the dates (YYYYMMDD, as categories) are to be used. Undated rows always are."""
        names = dates.cat.categories
        first, last = (day.isoformat().replace("-", "") if day else "" for day in (self.first_date, self.last_date))
        return ((names == "") | ((names >= first) & (names <= (last or "99999999"))))[dates.cat.codes]
