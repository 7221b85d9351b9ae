"""Which services run on each date, and the day types that they form."""

import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd
import partridge

from gtfs_io.feed.files import Feed
from gtfs_io.findings import Code, Finding, InputError

CALENDAR_BAD_VALUE = Code(
    "calendar_bad_value", "error", "A date or a flag in the calendar cannot be read.",
    "Write dates as YYYYMMDD, weekday flags as 0 or 1, and exception_type as 1 or 2.",
)  # fmt: skip

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKDAYS_OF = {"weekday": (0, 1, 2, 3, 4), "saturday": (5,), "sunday": (6,)}
CALENDAR = ("service_id", *WEEK, "start_date", "end_date")
EXCEPTIONS = ("service_id", "date", "exception_type")
# A calendar that runs for ever only repeats itself, so it is followed between these dates.
FIRST_DATE, LAST_DATE = "19000101", "20591231"


def services_by_date(feed: Feed, services: set[str]) -> dict[str, frozenset[str]]:
    """Those of `services` that run on each date (YYYYMMDD), in date order."""
    calendar, exceptions = feed.table("calendar.txt", CALENDAR), feed.table("calendar_dates.txt", EXCEPTIONS)
    calendar, exceptions = (table[table.service_id.isin(services)] for table in (calendar, exceptions))
    if problems := [
        *_bad_values(calendar, "calendar.txt", dict.fromkeys(WEEK, ("0", "1")), ("start_date", "end_date")),
        *_bad_values(exceptions, "calendar_dates.txt", {"exception_type": ("1", "2")}, ("date",)),
    ]:
        raise InputError(problems)
    calendar = calendar.assign(
        start_date=calendar.start_date.where(calendar.start_date > FIRST_DATE, FIRST_DATE),
        end_date=calendar.end_date.where(calendar.end_date < LAST_DATE, LAST_DATE),
    )
    exceptions = exceptions[exceptions.date.between(FIRST_DATE, LAST_DATE)]
    # partridge reads an id such as NA as missing, so it is given aliases.
    alias = {service: f"s{n}" for n, service in enumerate(sorted(services))}
    trips = pd.DataFrame({"service_id": list(alias), "trip_id": list(alias.values()), "route_id": "r"})
    with tempfile.TemporaryDirectory() as folder:
        for name, table in {"calendar": calendar, "calendar_dates": exceptions, "trips": trips}.items():
            if len(table):
                table.assign(service_id=table.service_id.map(alias)).to_csv(Path(folder, f"{name}.txt"), index=False)
        try:
            active = partridge.read_service_ids_by_date(folder)
        except AssertionError:  # how partridge says that nothing ever runs
            return {}
    real = {short: service for service, short in alias.items()}
    return {f"{day:%Y%m%d}": frozenset(real[s] for s in ids) for day, ids in sorted(active.items()) if ids}


def day_types_of(active: dict[str, frozenset[str]], trips_in: pd.Series) -> tuple[pd.Series, pd.DataFrame]:
    """Each date's day type, and the day types, busiest first. `trips_in` counts the trips of each service."""
    dates_of: dict[frozenset[str], list[str]] = {}
    for date, services in active.items():
        dates_of.setdefault(services, []).append(date)
    table = pd.DataFrame(
        [
            (sorted(services), day_kind(dates), len(dates), dates[0], int(trips_in[list(services)].sum()))
            for services, dates in dates_of.items()
        ],
        columns=["services", "kind", "dates", "first_date", "trips"],
    )
    # The plain name goes to the commonest day type of each kind.
    rank = table.groupby("kind").dates.rank(method="first", ascending=False).astype(int)
    table.index = pd.Index(table.kind.where(rank == 1, table.kind + "_" + rank.astype(str)), name="day_type")
    name = dict(zip(dates_of, table.index, strict=True))
    dates = pd.Series({date: name[services] for date, services in active.items()}, name="day_type", dtype="str")
    return dates.rename_axis("date"), table.sort_values(["trips", "first_date"], ascending=[False, True])


def day_kind(dates: list[str]) -> str:
    """weekday, saturday or sunday: whichever most of the dates are."""
    days = Counter(pd.to_datetime(dates, format="%Y%m%d").day_of_week)
    return max(("weekday", "saturday", "sunday"), key=lambda kind: sum(days[d] for d in WEEKDAYS_OF[kind]))


def _bad_values(
    table: pd.DataFrame, file: str, flags: dict[str, tuple[str, ...]], dates: tuple[str, ...]
) -> list[Finding]:
    good = {column: table[column].isin(values) for column, values in flags.items()}
    for column in dates:
        parsed = pd.to_datetime(table[column], format="%Y%m%d", errors="coerce")
        good[column] = parsed.notna() & table[column].str.fullmatch("[0-9]{8}")
    return [
        CALENDAR_BAD_VALUE.found(
            f"{table[column][~ok].iloc[0]!r} is not allowed here.", file=file, row=ok.idxmin(), column=column
        )
        for column, ok in good.items()
        if not ok.all()
    ]
