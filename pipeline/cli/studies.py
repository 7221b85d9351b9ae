"""`evenload study` and `evenload evaluate`: questions about plans, which publish nothing."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.run import Apc, Config, Gtfs
from pipeline.cli.terminal import showing_progress

Out = Annotated[str, typer.Option(metavar="DIR", help="A folder for the page and the tables.")]


def study(
    out: Out,
    gtfs: Gtfs = None,
    apc: Apc = None,
    config: Config = None,
    fleet: Annotated[bool, typer.Option("--fleet", help="Which buses to buy, and what they save a year.")] = False,
    frontier: Annotated[bool, typer.Option("--frontier", help="The trade-off between cost and waiting.")] = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="How the saving and the fleet move with each assumption.")
    ] = False,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own [[scenarios]], or a [sweep], in TOML.")
    ] = None,
    offer: Annotated[
        list[str] | None, typer.Option(metavar="TYPE", help="With --fleet: a type on offer. Repeatable; default all.")
    ] = None,
    buy: Annotated[
        int | None, typer.Option(metavar="N", help="With --fleet: the most buses to buy; default as many as help.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Scenarios at once on this machine; default one a core, up to 4.")
    ] = None,
) -> None:
    """Plan several scenarios and compare them on one page. Run again, a stopped study resumes."""
    # Imported here, so that `evenload --help` does not wait for Dagster and the solvers.
    from pipeline.orchestration.workers import celery_workers
    from pipeline.settings.load import load_settings
    from pipeline.studies.study import StudyRequest, run_study

    kinds = [kind for kind, asked in (("fleet", fleet), ("frontier", frontier), ("sensitivity", sensitivity)) if asked]
    request = StudyRequest(" and ".join(kinds) or None, scenarios, tuple(offer or ()), buy, jobs)
    settings = load_settings(config, gtfs=gtfs, apc=apc, out=out)
    with showing_progress():
        done = run_study(settings, request, celery_workers())
    typer.echo(f"{done.headline}\nTable: {done.page.with_suffix('.csv')}\nPage:  {done.page}")


def evaluate(
    release_or_feed: Annotated[str, typer.Argument(help="A release's folder, an output folder, or a GTFS feed.")],
    apc: Annotated[list[str], typer.Option(metavar="PATH", help="Passenger counts: a file or a folder. Repeatable.")],
    out: Out,
    against: Annotated[
        str | None, typer.Option(metavar="FEED", help="A feed or release to set beside it; default what it replaced.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Settings, over a release's own. [counts] chooses the dates.")
    ] = None,
) -> None:
    """Score a release or a feed on counts of any dates, beside another feed."""
    # Imported here, so that `evenload --help` does not wait for the solvers.
    from pipeline.studies.evaluation.evaluate import PAGE, SUMMARY, evaluate_feeds

    with showing_progress():
        done = evaluate_feeds(release_or_feed, against, apc, config, out)
    said = [done.headline, *done.cautions, f"Summary: {Path(out, SUMMARY).absolute()}"]
    typer.echo("\n".join([*said, f"Page:    {Path(out, PAGE).absolute()}"]))
