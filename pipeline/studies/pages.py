"""The pages of studies and evaluations: each one file, with the report's styles inside it and no script."""

from importlib.resources import files
from typing import Any

import pandas as pd
from markupsafe import Markup

from gtfs_io.feed.files import Feed
from pipeline.report.tables import long_date
from pipeline.report.templates import templates_of
from pipeline.studies.answers import MINUS, signed, within_noise
from pipeline.studies.charts import BarScale

_STYLES = (
    ("pipeline.report", "page"),
    ("pipeline.report", "charts"),
    (__package__, "study"),
    ("pipeline.report", "print"),
)


def render(template: str, feed: Feed, **shown: Any) -> bytes:
    """`feed` gives the agency's name."""
    pages = templates_of(__package__)
    pages.filters |= {"number": _number, "signed": signed, "date": long_date}
    pages.tests |= {"within": within_noise, "known": pd.notna}
    pages.globals["bar_scale"] = BarScale.around
    styles = ((files(package) / "web" / f"{name}.css").read_text(encoding="utf-8") for package, name in _STYLES)
    names = [name for name in feed.table("agency.txt", ("agency_name",)).agency_name.unique() if name]
    agency = " and ".join(names) if 0 < len(names) <= 2 else "Buses"
    return (
        pages.get_template(f"{template}.html").render(styles=Markup("\n".join(styles)), agency=agency, **shown).encode()
    )


def _number(value: float | None, form: str = ",.0f") -> str:
    return "unknown" if value is None or pd.isna(value) else signed(value, form).removeprefix("+").replace("-", MINUS)
