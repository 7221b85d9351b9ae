"""`evenload solve`: blocking alone, on a folder of tables."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gtfs_io.findings import Finding


class Method(StrEnum):
    EXACT = "exact"
    DEFICIT = "deficit"


def solve(
    instance: Annotated[Path, typer.Argument(help="A folder with trips.csv, deadheads.csv and vehicles.csv.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write blocks.csv and summary.json.")],
    method: Annotated[Method | None, typer.Option(help="The default is exact.", show_default=False)] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="The most to search for.")] = 120,
    rule: Annotated[
        int | None,
        typer.Option(
            metavar="1|2|3",
            min=1,
            max=3,
            help="Deficit method: prefer the shortest deadhead (1), or the hollow that starts (2) or ends (3) latest. "
            "The default keeps the cheapest of the three.",
        ),
    ] = None,
    interactive: Annotated[
        bool, typer.Option("--interactive", help="Deficit method: choose each deadhead yourself.")
    ] = False,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Deficit method: make the choices saved in a choices.json.")
    ] = None,
) -> None:
    """Chain the trips of one day into least-cost vehicle blocks."""
    # Imported here, so that `evenload --help` does not wait for the solvers.
    from engines.blocking.deficit import solve as deficit
    from engines.blocking.deficit.urdhc import Rule
    from engines.compiling import compiling_ahead
    from engines.model.vehicles import any_electric
    from pipeline.cli.interactive import Dialogue
    from pipeline.tables.instances import prepare_output, read_instance, write_solution

    if rule or interactive or replay:
        if method is Method.EXACT:
            raise typer.BadParameter("--rule, --interactive and --replay belong to --method deficit.")
        method = Method.DEFICIT
    method = method or Method.EXACT
    findings: list[Finding] = []
    problem = read_instance(instance, findings)
    for finding in findings:
        typer.echo(finding, err=True)
    prepare_output(out)
    if method is Method.EXACT:
        with compiling_ahead(batteries=any_electric(problem.vehicles)):
            from engines.blocking.solve import solve_blocks

            result = solve_blocks(problem, "exact", time_limit)
    else:
        chosen = Rule(rule) if rule else None
        if interactive or replay:
            dialogue = Dialogue.begin(replay, chosen, asking=interactive, save_to=out / "choices.json")
            result = dialogue.solve(problem)
        else:
            result = deficit.solve(problem, rule=chosen, time_limit=time_limit)
        assert result.stages is not None
        for stage in result.stages.itertuples():
            price = f"cost {stage.cost:,.2f}" if stage.cost < float("inf") else "which the fleet cannot run"
            typer.echo(f"Stage {stage.stage}, R={stage.rule}: {stage.buses} buses, {price}{' (kept)' * stage.kept}")

    summary = write_solution(result, out, method.value)
    fleet = ", ".join(f"{count} {name}" for name, count in summary["vehicles"].items())
    typer.echo(
        f"{len(problem.trips):,} trips on {summary['buses']} buses ({fleet}), at a cost of {summary['cost']:,.2f}."
    )
    if bound := summary["lower_bound"]:
        typer.echo(
            f"No schedule costs less than {bound:,.2f}; this one is {summary['cost'] / bound - 1:.2%} above that."
        )
    for note in result.notes:
        typer.echo(note)
    typer.echo(f"Wrote {out / 'blocks.csv'} and {out / 'summary.json'}.")
