"""`evenload run` and `evenload demo`: the main job."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from engines.compiling import compiling_ahead
from gtfs_io.findings import Finding
from pipeline.cli.terminal import showing_progress

Gtfs = Annotated[str | None, typer.Option(metavar="FEED", help="The GTFS feed: a zip, a folder or a URL.")]
Apc = Annotated[
    list[str] | None, typer.Option(metavar="PATH", help="Passenger counts: a file or a folder. Repeatable.")
]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The settings file. Flags take the place of its keys.")
]
Out = Annotated[str | None, typer.Option(metavar="DIR", help="Where to publish.")]
Unattended = Annotated[
    bool, typer.Option("--unattended", help="Run as the schedule does: from the published feed, through every gate.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Print every step and every finding.")]

MOST_FINDINGS = 5  # on the terminal
_FIGURES = {
    "trips": ("Trips", "{:,}"),
    "buses": ("Buses", "{:,}"),
    "cost": ("Cost", "{:,.0f}"),
    "deadhead_km": ("Deadhead km", "{:,.0f}"),
    "mean_wait_minutes": ("Mean wait, minutes", "{:.2f}"),
    "crowded_share": ("Crowded share", "{:.1%}"),
    "load_discrepancy": ("Load discrepancy", "{:.1%}"),
    "headway_deviation": ("Headway deviation", "{:.1%}"),
}


def run(
    gtfs: Gtfs = None,
    apc: Apc = None,
    config: Config = None,
    out: Out = None,
    unattended: Unattended = False,
    verbose: Verbose = False,
) -> None:
    """Rebuild the timetables, block them, and publish the feed. With no counts the timetable is only blocked."""
    # Imported here, so that `evenload --help` does not wait for Dagster and the solvers.
    from pipeline.orchestration.running import run_job
    from pipeline.settings.load import load_settings

    settings = load_settings(config, gtfs=gtfs, apc=apc, out=out)
    batteries = any(each.battery_kwh for each in settings.vehicles)
    with compiling_ahead(batteries=batteries), showing_progress(verbose=verbose):
        release = run_job(settings, unattended=unattended)
    summary = json.loads((release / "summary.json").read_text(encoding="utf-8"))
    _show(summary)
    _show_findings([Finding(**fields) for fields in summary["findings"]], verbose)
    if release.parent.name == "drafts":
        typer.echo(f"Not published: draft {release.name} waits for `evenload publish`.")
    else:
        typer.echo(f"Feed:   {str(settings.out).rstrip('/')}/gtfs.zip")
    typer.echo(f"Report: {release / 'report.html'}")


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to publish.")] = Path("evenload-demo"),
    verbose: Verbose = False,
) -> None:
    """Run the main job on a small synthetic city. Its feed and counts are left in DIR/input."""
    from pipeline.demo import write_demo
    from pipeline.releases.locking import writing_to

    with writing_to(out):
        feed, counts = write_demo(out / "input")
    run(str(feed), [str(counts)], None, str(out), verbose=verbose)


def _show_findings(findings: list[Finding], verbose: bool) -> None:
    """Unless `verbose`, the first few that need action, one of each kind."""
    shown = findings
    if not verbose:
        kinds = {finding.code: finding for finding in reversed(findings) if finding.severity != "info"}
        # What shaped the plan comes last in the summary, and matters more than what was cleaned from the input.
        shown = sorted(kinds.values(), key=lambda finding: finding.severity != "error")[:MOST_FINDINGS]
    for finding in shown:
        typer.echo(f"{finding.severity}: {finding.place + ': ' if finding.row else ''}{finding.message}")
    if others := len(findings) - len(shown):
        typer.echo(f"{'Other findings' if shown else 'Findings'} in the report, or with --verbose: {others:,}.")


def _show(summary: dict[str, Any]) -> None:
    table = Table(f"On {summary['reference_date']}", box=box.SIMPLE_HEAD)
    for side in ("Before", "After"):
        table.add_column(side, justify="right")
    for key, (label, form) in _FIGURES.items():
        values = summary["before"][key], summary["after"][key]
        if values != (None, None):
            table.add_row(label, *("unknown" if value is None else form.format(value) for value in values))
    Console(markup=False).print(table)
    counts, lines = summary["counts"], summary["lines"]
    typer.echo(
        f"Used {counts['trips_used']:,} of {counts['trips_counted']:,} counted trips. "
        f"Rebuilt {lines['rebuilt']:,} lines and kept {lines['kept']:,}."
    )
