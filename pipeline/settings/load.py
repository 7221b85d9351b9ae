"""Reads the settings file, and says what is wrong with it in its own terms."""

import difflib
import re
import tomllib
import typing
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gtfs_io.findings import Code, Finding, InputError
from pipeline.settings import Settings

SETTINGS_UNREADABLE = Code(
    "settings_unreadable", "error", "The settings file is missing, or is not TOML.",
    "Correct the file; `evenload init` writes one to start from.",
)  # fmt: skip
SETTING_WRONG = Code(
    "setting_wrong", "error", "A setting is unknown, missing, or has a value that is not allowed.",
    "Correct it; docs/settings.md lists every key.",
)  # fmt: skip


def load_settings(path: str | Path | None = None, **flags: object) -> Settings:
    """The file's settings, if there is a file. Flags that were given take the place of its keys."""
    try:
        settings = (
            Settings.model_validate(_read(Path(path)), context={"folder": Path(path).absolute().parent})
            if path
            else Settings()
        )
    except ValidationError as error:
        raise InputError(_explained(problem, Path(path or "")) for problem in error.errors()) from None
    given = Settings.model_validate(
        {key: value for key, value in flags.items() if value}, context={"folder": Path.cwd()}
    )
    return settings.model_copy(update={key: getattr(given, key) for key in given.model_fields_set})


def required(settings: Settings, key: str) -> str:
    """A path without which a run cannot start."""
    if not (value := getattr(settings, key)):
        raise InputError(
            SETTING_WRONG.found(f"No {key} is given.", cure=f"Pass --{key}, or set {key} in the settings.")
        )
    return value


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(SETTINGS_UNREADABLE.found(f"{error.strerror}.", file=str(path))) from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(SETTINGS_UNREADABLE.found(f"It is not valid TOML: {error}.", file=str(path))) from None


def _explained(problem: ErrorDetails, path: Path) -> Finding:
    keys = [part for part in problem["loc"] if isinstance(part, str)]
    name = "".join(f".{part}" if isinstance(part, str) else f"[{part + 1}]" for part in problem["loc"]).lstrip(".")
    reason, cure = problem["msg"].removeprefix("Value error, "), None
    if problem["type"] == "extra_forbidden":
        known = _keys_of(keys[:-1])
        close = difflib.get_close_matches(keys[-1], known, 1)
        message = f"{name} is not a setting."
        cure = f"Did you mean {close[0]}?" if close else f"The keys here are: {', '.join(known)}."
    elif problem["type"] == "tuple_type":
        message = f"{name} must be a list, in square brackets."
    elif isinstance(problem["input"], dict):
        message = f"{name or 'The settings'}: {reason}."
    else:
        message = f"{name} = {problem['input']!r}: {reason}."
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    rows = [n for n, line in enumerate(lines, 1) if keys and re.match(rf"[\s\[]*{re.escape(keys[-1])}\s*[=\]]", line)]
    return SETTING_WRONG.found(message, file=str(path), row=rows[0] if len(rows) == 1 else None, cure=cure)


def _keys_of(tables: list[str]) -> list[str]:
    model: type[BaseModel] = Settings
    for table in tables:
        kind = next(field.annotation for name, field in model.model_fields.items() if table in (name, field.alias))
        inner = (
            each for each in (kind, *typing.get_args(kind)) if isinstance(each, type) and issubclass(each, BaseModel)
        )
        model = next(inner, model)
    return [field.alias or name for name, field in model.model_fields.items()]
