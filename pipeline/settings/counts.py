"""The [counts] table: which counts to use, how to read them and how strictly to clean them."""

import datetime as dt
from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from gtfs_io.counts import CountOptions
from gtfs_io.counts.columns import FIELDS
from gtfs_io.tabular import Spelling
from pipeline.settings.section import DemandFactor, Section

_DEFAULT = CountOptions()
_ADDED = ("days", "max_unreadable_share", "demand_factor")

_NOT_OPTIONS = {"from_", "until", "columns", "encoding", "decimal", "date_order", "demand_factor"}


class CountSettings(Section):
    from_: dt.date | None = Field(None, alias="from", description="The first count date to use.")
    until: dt.date | None = Field(None, description="The last count date to use.")
    columns: dict[str, str | list[str]] = Field(
        {}, description="The heading that holds each field of a vendor's table."
    )
    routes: dict[str, str] = Field({}, description="The feed's route for each route name in the counts.")
    days: dict[str, Literal["weekday", "saturday", "sunday", "skip"]] = Field(
        {}, description="The kind of day for each label in undated counts."
    )
    encoding: str | None = Field(None, description="The encoding of text files that are not UTF-8, such as cp1250.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where a file leaves it open.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="How to read a date such as 03/04/26.")
    time_numbers: Literal["hhmm", "hhmmss", "seconds", "minutes"] | None = Field(
        None, description="How to read a time that is a plain number."
    )
    undated: Literal["day", "total"] | None = Field(
        None, description="Whether counts with no date are one day's, or totals over all the dates of their trips."
    )
    match_minutes: float = Field(
        _DEFAULT.match_minutes, ge=0, le=120, description="How far from its schedule a trip matched by time may run."
    )
    max_load: float = Field(_DEFAULT.max_load, gt=0, description="No bus carries more riders than this.")
    imbalance_riders: float = Field(
        _DEFAULT.imbalance_riders, ge=0, description="Ons and offs may always differ by this many riders."
    )
    imbalance_share: float = Field(
        _DEFAULT.imbalance_share, ge=0, le=1, description="Ons and offs may also differ by this share of the larger."
    )
    min_coverage: float = Field(
        _DEFAULT.min_coverage, ge=0, le=1, description="The share of a trip's stops that a count must span."
    )
    dead_counter_load: float = Field(
        _DEFAULT.dead_counter_load,
        ge=0,
        description="A trip with no riders is rejected where similar trips carry this many; 0 keeps all.",
    )
    odd_day_share: float = Field(
        _DEFAULT.odd_day_share,
        ge=0,
        lt=1,
        description="A date is left out if its loads are below this share of the usual, or as far above; 0 keeps all.",
    )
    max_unreadable_share: float = Field(
        _DEFAULT.max_unreadable_share,
        ge=0,
        le=0.5,
        description="The share of a table's rows that may have an unreadable cell. Their trips are set aside.",
    )
    # Not in the repr, by which cleaned counts are known: it is applied after they are fitted.
    demand_factor: DemandFactor = Field(1.0, repr=False, description="Riders to plan for, for each one counted.")

    @model_serializer(mode="wrap")
    def _without_idle_additions(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Releases keep a digest of their settings, which a newer key must not change while it is unset."""
        idle = {key for key in _ADDED if getattr(self, key) == CountSettings.model_fields[key].default}
        return {key: value for key, value in dump(self).items() if key not in idle}

    @field_validator("columns")
    @classmethod
    def _known_fields(cls, columns: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
        for field, headings in columns.items():
            if field not in FIELDS:
                raise ValueError(f"{field} is not a field; the fields are {', '.join(FIELDS)}")
            if isinstance(headings, list) and len(headings) > 1 and field not in ("ons", "offs"):
                raise ValueError(f"{field} takes one heading; only ons and offs can be added up from several")
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "text".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError(f"{encoding} is not an encoding; try cp1252, cp1250 or mac-roman") from None
        return encoding

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.from_ and self.until and self.from_ > self.until:
            raise ValueError(f"from ({self.from_}) is after until ({self.until})")
        return self

    def options(self) -> CountOptions:
        listed = {field: [names] if isinstance(names, str) else names for field, names in self.columns.items()}
        return CountOptions(
            first_date=self.from_,
            last_date=self.until,
            columns={field: tuple(filter(None, names)) for field, names in listed.items()},
            spelling=Spelling(self.encoding, self.decimal, self.date_order, section="counts"),
            **self.model_dump(exclude=_NOT_OPTIONS),
        )
