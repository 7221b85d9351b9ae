"""`[timetable]`: how timetables are rebuilt, and the scheduler's rules for them."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pipeline.settings.section import Id, Section


def _time_of_day(time: object) -> str:
    hours, _, minutes = str(time).partition(":")
    if not (hours.isdecimal() and minutes[:2].isdecimal() and int(hours) <= 48 and int(minutes[:2]) < 60):
        raise ValueError('write a time of day in quotes, such as "07:30" or "25:00"')
    return f"{int(hours):02}:{int(minutes[:2]):02}"


class TimetableRule(Section):
    """Applies to the listed routes (all if none), from `from` up to `until`. Later rules win."""

    routes: tuple[Id, ...] = ()
    days: tuple[Literal["weekday", "saturday", "sunday"], ...] = ()
    start: Annotated[str, BeforeValidator(_time_of_day)] = Field("00:00", alias="from")
    until: Annotated[str, BeforeValidator(_time_of_day)] = "48:00"
    desired_load: dict[str, Annotated[float, Field(gt=0)]] = Field({})
    max_headway_minutes: float | None = Field(None, ge=1)
    min_headway_minutes: float | None = Field(None, ge=0)
    clock_face: bool | None = None
    keep: bool | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until <= self.start:
            raise ValueError('until must be later than from; after midnight, write "25:00"')
        return self

    @property
    def minutes(self) -> slice:
        return slice(*(int(time[:2]) * 60 + int(time[3:]) for time in (self.start, self.until)))


class TimetableSettings(Section):
    method: Literal["exact", "even_headway", "even_load", "combined"] = "exact"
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
