"""report.html: one file, with its styles, scripts and data inside it."""

import json
from importlib.resources import files

import pandas as pd
from markupsafe import Markup

from gtfs_io.findings import Finding
from pipeline.report import summary
from pipeline.report.chart_data import chart_data
from pipeline.report.tables import Tables, long_date
from pipeline.report.templates import templates_of

STYLES = ("page", "charts", "print")
SCRIPTS = (
    "dom",
    "plan",
    "chart",
    "line_charts",
    "lines",
    "gantt",
    "blocks",
    "charging",
    "functions",
    "map",
    "steps",
    "fleet",
    "times",
    "main",
)
SEVERITIES = ("error", "warning", "info")


def render_page(tables: Tables) -> str:
    templates = templates_of(__package__)
    templates.filters["number"] = "{:,.0f}".format
    content = tables.content
    gains, losses = summary.gains_and_losses(tables)
    return templates.get_template("report.html").render(
        agency=tables.agency,
        electric=content.charges is not None,
        reference_date=long_date(content.summary["reference_date"]),
        headline=summary.headline(tables),
        account=summary.account(tables),
        forecast_basis=summary.forecast_basis(tables),
        figures=summary.figures(tables),
        fleet=summary.fleet(tables),
        retiming=summary.retiming(tables),
        timed=content.running_times is not None,
        gains=gains.to_dict("records"),
        losses=losses.to_dict("records"),
        fullest=summary.fullest_trips(tables).to_dict("records"),
        route_changes=summary.route_changes(tables),
        transfers=summary.timed_transfers(tables).to_dict("records"),
        well_above=summary.WELL_ABOVE,
        days=tables.days.to_dict("records"),
        assumptions=content.assumptions,
        counts=content.summary["counts"],
        coverage=_coverage(tables).to_dict("records"),
        findings=_by_code(tables),
        styles=_inlined(STYLES, "css"),
        scripts=_inlined(SCRIPTS, "js"),
        data={name: _script_safe(part) for name, part in chart_data(tables).items()},
    )


def _inlined(names: tuple[str, ...], suffix: str) -> Markup:
    folder = files(__package__) / "web"
    return Markup("\n".join((folder / f"{name}.{suffix}").read_text(encoding="utf-8") for name in names))


def _script_safe(data: object) -> Markup:
    """JSON with no `<`, so that no name can end the element that holds it."""
    return Markup(json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))


def _coverage(tables: Tables) -> pd.DataFrame:
    """For each route: its counts, and for each kind of day the share of today's trips whose load is known."""
    content = tables.content
    if content.coverage is None:
        return pd.DataFrame()
    trips = content.todays_trips.merge(content.schedule.trips[["trip_id", "route_id", "service_id"]])
    routes = tables.routes[["name", "long_name"]]
    for kind, days in tables.days.groupby("kind"):
        own = trips[trips["service_id"].isin(days["services"].explode().unique())]
        routes[kind] = own["expected_load"].notna().groupby(own["route_id"]).mean()
    unknown = content.coverage.index.difference(routes.index)
    routes = routes.reindex([*routes.index, *unknown]).join(content.coverage)
    routes["name"] = routes["name"].fillna(routes.index.to_series())
    return routes.fillna({"long_name": "(not a planned route)", "reasons": "", "counted": 0, "matched": 0, "used": 0})


def _by_code(tables: Tables) -> list[list[Finding]]:
    groups: dict[str, list[Finding]] = {}
    for finding in sorted(tables.content.findings, key=lambda finding: SEVERITIES.index(finding.severity)):
        groups.setdefault(finding.code, []).append(finding)
    return list(groups.values())
