"""A rule that holds for a part of the day."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from pipeline.settings.section import Section


def _time_of_day(time: object) -> str:
    hours, _, minutes = str(time).partition(":")
    if not (hours.isdecimal() and minutes[:2].isdecimal() and int(hours) <= 48 and int(minutes[:2]) < 60):
        raise ValueError('write a time of day in quotes, such as "07:30" or "25:00"')
    return f"{int(hours):02}:{int(minutes[:2]):02}"


class TimedRule(Section):
    """Applies from `from` up to `until`."""

    start: Annotated[str, BeforeValidator(_time_of_day)] = Field("00:00", alias="from")
    until: Annotated[str, BeforeValidator(_time_of_day)] = "48:00"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.until <= self.start:
            raise ValueError('until must be later than from; after midnight, write "25:00"')
        return self

    @property
    def minutes(self) -> slice:
        return slice(*(int(time[:2]) * 60 + int(time[3:]) for time in (self.start, self.until)))

    @property
    def all_day(self) -> bool:
        return (self.start, self.until) == ("00:00", "48:00")
