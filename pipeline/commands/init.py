"""`evenload init`: writes a settings file to start from."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from gtfs_io.findings import Code, InputError

SETTINGS_EXIST = Code(
    "settings_exist", "error", "`evenload init` would overwrite a settings file.",
    "Move that file away, or name another folder.",
)  # fmt: skip


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")] = Path()) -> None:
    """Write a commented evenload.toml."""
    path = folder / "evenload.toml"
    if path.exists():
        raise InputError(SETTINGS_EXIST.found("It already exists.", file=str(path)))
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(files("pipeline.settings").joinpath("template.toml").read_bytes())
    typer.echo(f"Wrote {path}. Set gtfs, apc and out in it, then: evenload run --config {path}")
