"""`[timetable]`: how timetables are rebuilt, and the scheduler's rules for them."""

from typing import Annotated, Literal

from pydantic import Field

from pipeline.settings.periods import TimedRule
from pipeline.settings.section import DemandFactor, Id, Section


class TimetableRule(TimedRule):
    """Applies to the listed routes (all if none), from `from` up to `until`. Later rules win."""

    routes: tuple[Id, ...] = ()
    days: tuple[Literal["weekday", "saturday", "sunday"], ...] = ()
    desired_load: dict[str, Annotated[float, Field(gt=0)]] = Field({})
    max_headway_minutes: float | None = Field(None, ge=1)
    min_headway_minutes: float | None = Field(None, ge=0)
    clock_face: bool | None = None
    keep: bool | None = None
    demand_factor: DemandFactor | None = None


class NamedTransfer(Section):
    """A timed transfer to keep or, with `keep` false, to release. Without a `stop`, at every terminal."""

    from_route: Id
    to_route: Id
    stop: Id | None = None
    max_wait_minutes: float = Field(10, ge=0, le=120)
    keep: bool = True


class TimetableSettings(Section):
    method: Literal["cycle", "exact", "even_headway", "even_load", "combined"] = "cycle"
    max_headway_minutes: float = Field(30, ge=1)
    period_minutes: int = Field(60, ge=10, le=360)
    crowding_risk: float = Field(1.0, gt=0, le=1)
    max_load_factor: float = Field(1.5, ge=1)
    max_line_wait_increase: float = Field(0.25, ge=0)
    max_line_crowding_increase: float | None = Field(None, ge=0, le=1)
    min_gain: float = Field(0.0, ge=0, lt=1)
    min_counted_trips: int = Field(6, ge=2)
    pinned_trips: tuple[Id, ...] = ()
    rules: tuple[TimetableRule, ...] = ()
    regular_above_minutes: float = Field(15, ge=1)
    transfers: tuple[NamedTransfer, ...] = ()
    running_times: Literal["scheduled", "observed"] = "scheduled"
    max_wait_increase: float = Field(0.0, ge=0, le=1)
    max_cost_increase: float = Field(0.0, ge=0, le=1)
