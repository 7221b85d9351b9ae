"""The `evenload` command. Exit status: 0 done, 2 wrong input or settings, 1 anything else."""

import atexit
import gc
import sys
import traceback

import typer

from gtfs_io.findings import InputError
from pipeline.cli import check, init, releases, run, solve, studies
from pipeline.cli.terminal import guarded_output
from pipeline.errors import FORESEEN, explain

app = typer.Typer(
    help="Bus timetables and vehicle blocks from a GTFS feed and passenger counts.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_PLANNING = run.run, run.demo, check.check, init.init, solve.solve, studies.study, studies.evaluate
for command in (*_PLANNING, releases.releases, releases.diff, releases.publish, releases.rollback):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    # The libraries make a million lasting objects, which the collector would otherwise walk over and over.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    with guarded_output():
        try:
            app(arguments, prog_name="evenload")
        except FORESEEN as error:
            typer.echo(explain(error), err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except Exception:  # a fault of evenload's own, which Python would print past the guard
            typer.echo(traceback.format_exc(), err=True)
            sys.exit(1)
