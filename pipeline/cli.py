"""The `evenload` command. Exit status: 0 done, 2 wrong input or settings, 1 anything else."""

import sys

import typer

from engines.blocking.problem import NoFeasiblePlan
from gtfs_io.findings import InputError
from pipeline.commands import check, init, run, solve
from pipeline.errors import CheckFailed

app = typer.Typer(
    help="Bus timetables and vehicle blocks from a GTFS feed and passenger counts.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (run.run, run.demo, check.check, init.init, solve.solve):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="evenload")
    except InputError as error:
        for finding in error.findings:
            typer.echo(f"{finding.severity} [{finding.code}] {finding}", err=True)
        sys.exit(2)
    except NoFeasiblePlan as error:
        sys.exit(f"No feasible plan: {error}")
    except (CheckFailed, OSError) as error:
        sys.exit(f"error: {error}")
