"""`[unattended]`: when runs start by themselves, and the care that they take."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from pipeline.settings.section import Section


class UnattendedSettings(Section):
    schedule: str = Field("0 3 * * 1", description='When to run, as a cron expression; "" for never.')
    time_zone: str | None = Field(None, description="The schedule's time zone. Without it, the feed's.")
    watch: bool = Field(True, description="Whether to run when the feed, the counts or the settings change.")
    settle_seconds: float = Field(60, ge=0, le=3600, description="Inputs have arrived once they are still this long.")
    retries: int = Field(3, ge=0, le=10, description="How often the sensor starts a failed unattended run again.")
    retry_minutes: float = Field(10, ge=0, le=1440, description="The pause before the first retry. It then doubles.")
    window_days: int = Field(28, ge=1, le=1100, description="Demand is estimated from this many days of counts.")
    notice_days: int = Field(7, ge=0, le=366, description="A change takes effect at least this many days ahead.")
    min_gain: float = Field(0.03, ge=0, lt=1, description="A published plan changes only for a gain of this share.")
    fresh_days: int = Field(14, ge=1, le=36500, description="Counts are fresh for this many days.")
    min_fresh_trips: int = Field(50, ge=0, description="A plan needs this many fresh counted trips.")
    max_changed_share: float = Field(
        0.4, ge=0, le=1, description="A plan that changes more of a day's published trips waits for a person."
    )

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, schedule: str) -> str:
        if schedule:
            # Imported here, so that settings without a schedule do not wait for Dagster.
            from dagster import DagsterInvalidDefinitionError, ScheduleDefinition

            try:
                ScheduleDefinition(job_name="trial", cron_schedule=schedule)
            except DagsterInvalidDefinitionError:
                raise ValueError('write minute, hour, day, month and weekday, such as "0 3 * * 1"') from None
        return schedule

    @field_validator("time_zone")
    @classmethod
    def _is_zone(cls, name: str | None) -> str | None:
        if name is not None and not is_time_zone(name):
            raise ValueError('name a time zone such as "America/Chicago"')
        return name


def is_time_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True
