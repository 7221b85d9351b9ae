"""`evenload check`: every problem of the inputs at once, without planning."""

from typing import TYPE_CHECKING

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from pipeline.cli.run import Apc, Config, Gtfs, Out

if TYPE_CHECKING:
    import pandas as pd

_SEVERITIES = ("info", "warning", "error")


def check(gtfs: Gtfs = None, apc: Apc = None, config: Config = None, out: Out = None) -> None:
    """List all the problems of the inputs that `run` would take. Nothing is planned or written."""
    # Imported here, so that `evenload --help` does not wait for pandas.
    from pipeline.cli.inspection import inspect_inputs

    findings, rates = inspect_inputs(config, gtfs=gtfs, apc=apc, out=out)
    if rates is not None and len(rates):
        _show_rates(rates)
    # The gravest come last, where the eye falls.
    for finding in sorted(findings, key=lambda found: _SEVERITIES.index(found.severity)):
        place = f"{finding.place}: " if finding.place else ""
        typer.echo(f"{finding.severity} [{finding.code}] {place}{finding.message}\n    {finding.cure}")
    notes, warnings, errors = (sum(found.severity == severity for found in findings) for severity in _SEVERITIES)
    verdict = "Correct the errors; they may hide others." if errors else "These inputs can be planned."
    typer.echo(f"\n{errors} error(s), {warnings} warning(s), {notes} note(s). {verdict}")
    if errors:
        raise typer.Exit(2)


def _show_rates(rates: "pd.DataFrame") -> None:
    figures = (Column(name, justify="right") for name in ("Counted", "Matched", "Used"))
    table = Table("Route", *figures, "Not used, by reason", box=box.SIMPLE_HEAD)
    for route in rates.itertuples():
        matched = f"{route.matched / route.counted:.1%}"
        table.add_row(route.route or "(none)", f"{route.counted:,}", matched, f"{route.used:,}", route.reasons)
    Console(markup=False, emoji=False).print(table)
