"""`evenload releases`, `diff`, `publish` and `rollback`: what is in an output folder, and which of it riders get."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.terminal import showing_progress

if TYPE_CHECKING:
    from pipeline.settings.publishing import Destination

Config = Annotated[Path | None, typer.Option(metavar="FILE", help="The settings file, which names the folder.")]
Out = Annotated[str | None, typer.Option(metavar="DIR", help="The output folder.")]

# Each command imports its work when it is called, so that `evenload --help` is quick.


def releases(config: Config = None, out: Out = None) -> None:
    """List the releases and the drafts, oldest first."""
    from pipeline.releases.reading import listing

    typer.echo("\n".join(listing(_destination(config, out).out)))


def diff(
    first: Annotated[str | None, typer.Argument(metavar="[ID]", help="A release or draft.")] = None,
    second: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="A later one, to compare the first with.")
    ] = None,
    config: Config = None,
    out: Out = None,
) -> None:
    """Say how trips, times and buses differ, by route.

    With one id: what that release or draft changed. With none: the same for the newest.
    """
    from pipeline.releases.reading import difference

    typer.echo("\n".join(difference(_destination(config, out).out, first, second)))


def publish(
    draft: Annotated[str | None, typer.Argument(metavar="[ID]", help="The draft. Without it, the newest.")] = None,
    config: Config = None,
    out: Out = None,
) -> None:
    """Publish a draft that waits for approval, or that a gate for unattended runs has held."""
    from pipeline.releases.deciding import publish_draft

    with showing_progress():
        typer.echo("\n".join(publish_draft(_destination(config, out), draft)))


def rollback(
    release: Annotated[str | None, typer.Argument(metavar="[ID]", help="Without it, the release before.")] = None,
    config: Config = None,
    out: Out = None,
) -> None:
    """Publish an earlier release again, byte for byte."""
    from pipeline.releases.deciding import roll_back

    with showing_progress():
        typer.echo(roll_back(_destination(config, out), release))


def _destination(config: Path | None, out: str | None) -> "Destination":
    from pipeline.releases.output_folder import KINDS, OutputFolder, require_used
    from pipeline.settings.load import load_settings
    from pipeline.settings.publishing import PublishingSettings

    destination = load_settings(config, out=out).destination
    require_used(destination.out)
    if config is None and destination.out.startswith("s3://"):
        # The bucket may refuse an object that is not written as the last run wrote its own.
        last = OutputFolder(destination.out).newest(*KINDS)[1].settings["publishing"]
        return replace(destination, terms=PublishingSettings(s3=last.get("s3", {})))
    return destination
