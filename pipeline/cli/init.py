"""`evenload init`: writes a settings file to start from."""

import json
import re
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from gtfs_io.findings import Code, InputError

SETTINGS_EXIST = Code(
    "settings_exist", "error", "`evenload init` would overwrite a settings file.",
    "Move that file away, or name another folder.",
)  # fmt: skip


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")] = Path(),
    apc: Annotated[Path | None, typer.Option(metavar="PATH", help="Counts to draft [counts.columns] from.")] = None,
) -> None:
    """Write a commented evenload.toml."""
    path = folder / "evenload.toml"
    if path.exists():
        raise InputError(SETTINGS_EXIST.found("It already exists.", file=str(path)))
    text = files("pipeline.settings").joinpath("template.toml").read_text(encoding="utf-8")
    if apc:
        place = apc.resolve()
        if place.is_relative_to(folder.resolve()):
            place = place.relative_to(folder.resolve())
        text = re.sub(r"(?m)^#apc = .*$", lambda _: f"apc = [{_quoted(place.as_posix())}]", text, count=1)
        text += _mapping(apc)
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    todo = "Check [counts.columns] and set gtfs and out" if apc else "Set gtfs, apc and out"
    typer.echo(f"Wrote {path}. {todo} in it, then: evenload check --config {path}")


def _mapping(apc: Path) -> str:
    # Imported here, so that `evenload --help` does not wait for pandas.
    from gtfs_io.counts import CountOptions, draft_columns
    from gtfs_io.counts.columns import FIELDS

    columns, unused = draft_columns(apc, CountOptions())
    if not columns and not unused:
        return "\n# The counts are GTFS-ride or TIDES, which need no [counts.columns].\n"
    lines = ["", "# The heading that holds each field of the counts. docs/counts.md explains the fields."]
    lines += [f"# Not read: {', '.join(map(_quoted, unused))}"] * bool(unused)
    lines.append("[counts.columns]")
    for field, headings in columns.items():
        listed = ", ".join(map(_quoted, headings))
        lines.append(f"{field} = {listed if len(headings) == 1 else f'[{listed}]'}")
    lines += [f'#{field} = ""' for field in FIELDS if field not in columns]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    """A TOML string. Its escapes are JSON's, but for DEL."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
