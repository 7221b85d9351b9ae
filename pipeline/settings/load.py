"""Reads the settings file, and says what is wrong with it in its own terms."""

import contextlib
import datetime
import difflib
import re
import tomllib
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gtfs_io.findings import Code, Finding, InputError
from gtfs_io.tabular import Source, Spelling, fold
from gtfs_io.tabular.encoding import as_utf8
from gtfs_io.tabular.moments import date_order, parse_date
from pipeline.redaction import hosts_only
from pipeline.settings import Settings
from pipeline.settings.section import SETTING_WRONG
from pipeline.settings.vehicles import VehicleSettings

SETTINGS_UNREADABLE = Code(
    "settings_unreadable", "error", "The settings file is missing, or is not TOML.",
    "Correct the file; `evenload init` writes one to start from.",
)  # fmt: skip

_MAY_BE_SECRET = {"gtfs", "apc", "out", "webhook"}
_NAMING_KEYS = ("name", "place")
_WORD_PROCESSED = str.maketrans("\xa0\u201c\u201d\u2018\u2019", " \"\"''")
_USUAL_MISTAKES = {
    r'".*\\': "Write paths with forward slashes, or in single quotes.",
    r"= *[0-9]+,[0-9]": "Write numbers with a decimal point, and no thousands separator.",
    r"= *[0-9]{1,4}[./][0-9]{1,2}[./][0-9]": "Write dates as 2027-03-04.",
    r"= *(?:[0-9]+:[0-9]+$|[A-Za-z])": "Put text and times in quotes, and write true and false in lower case.",
}


def load_settings(
    path: str | Path | None = None, overrides: Mapping[str, Any] | None = None, **flags: object
) -> Settings:
    """The file's settings, if there is a file. Flags that were given take the place of its keys.

    `overrides` is laid out like the file. Its tables are merged into the file's, and its other values win.
    """
    text = _text(Path(path)) if path else ""
    values = _parsed(text, Path(path)) if path else {}
    settings = _validated(values, Path(path or ""), text)
    if overrides:
        # Named apart, so that a mistake in them is not sought in the file.
        settings = _validated(_merged(values, overrides), Path(path or "x").with_name("(overrides)"), "")
    return _with_flags(settings, flags)


def read_toml(path: Path) -> dict[str, Any]:
    """A file in the settings' own syntax, with the same tolerance and messages."""
    return _parsed(_text(path), path)


def overridden(settings: Settings, overrides: Mapping[str, Any], path: Path) -> Settings:
    """The settings with `overrides`, which come from the file at `path` and are merged as by `load_settings`."""
    values = settings.model_dump(by_alias=True, exclude_unset=True)
    if isinstance(overrides.get("vehicles"), Mapping):  # the default types, and the names left out, can be named too
        listed = settings.vehicles or [VehicleSettings(name=each.name) for each in settings.fleet]
        values["vehicles"] = [
            each.model_dump(exclude_unset=True) | {key: getattr(each.vehicle_type(), key) for key in ("name", "seats")}
            for each in listed
        ]
    return _validated(_merged(values, overrides), path, "")


def _merged(values: Mapping[str, Any], overrides: Mapping[str, Any], tables: Sequence[str] = ()) -> dict[str, Any]:
    """In place of a list of named tables, a table of tables changes or adds those of its names."""
    merged = dict(values)
    for key, value in overrides.items():
        inner, path = merged.get(key), [*tables, key]
        if not isinstance(value, Mapping):
            merged[key] = value
        elif (naming := _naming_key(path)) and all(isinstance(each, Mapping) for each in value.values()):
            entries = list(inner or ())
            names = [str(each.get(naming)) for each in entries]
            entries = [_merged(each, value.get(name, {}), path) for name, each in zip(names, entries, strict=True)]
            merged[key] = entries + [{naming: name, **each} for name, each in value.items() if name not in names]
        else:
            merged[key] = _merged(inner if isinstance(inner, dict) else {}, value, path)
    return merged


def _naming_key(tables: list[str]) -> str | None:
    """What names each table, if the setting is a list of them."""
    own = _keys_of(tables)
    return next((key for key in _NAMING_KEYS if key in own), None) if own != _keys_of(tables[:-1]) else None


def sound_settings(path: str | Path | None = None, **flags: object) -> Settings:
    """The same, with the default for any key or table that is wrong, so that the other inputs can still be checked."""
    sound: dict[str, Any] = {}
    settings = Settings()
    if path:
        with contextlib.suppress(InputError):
            text = _text(Path(path))
            for key, value in _parsed(text, Path(path)).items():
                with contextlib.suppress(InputError):
                    settings = _validated({**sound, key: value}, Path(path), text)
                    sound[key] = value
    return _with_flags(settings, flags)


def _with_flags(settings: Settings, flags: dict[str, object]) -> Settings:
    given = _validated({key: value for key, value in flags.items() if value}, Path("(flags)"), "")
    return settings.model_copy(update={key: getattr(given, key) for key in given.model_fields_set})


def _validated(values: dict[str, Any], path: Path, text: str) -> Settings:
    while True:
        try:
            return Settings.model_validate(values, context={"folder": path.absolute().parent})
        except ValidationError as error:
            # Deepest first, so that no key is renamed before what lies under it has been mended.
            problems = sorted(error.errors(), key=lambda problem: -len(problem["loc"]))
            if not sum(_respell(values, problem) for problem in problems):
                raise InputError(_explained(problem, path, text) for problem in error.errors()) from None


def _text(path: Path) -> str:
    try:
        data, assumed = as_utf8(Source(str(path), path.read_bytes()), Spelling())
    except OSError as error:
        raise InputError(SETTINGS_UNREADABLE.found(f"{error.strerror}.", file=str(path))) from None
    text = re.sub(r"\r\n?", "\n", data.decode())
    # Western text has its accents one or two at a time; longer runs are another code page, misread.
    if assumed and re.search(r"(?m)^[^#\n]*[^\x00-\x7f]{3}", text):
        message = "It is in a code page that cannot be told from the file."
        raise InputError(SETTINGS_UNREADABLE.found(message, file=str(path), cure="Save it as UTF-8."))
    return text


def _parsed(text: str, path: Path) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(text.translate(_WORD_PROCESSED))
    except (ValueError, RecursionError) as error:
        at = re.search(r"at line ([0-9]+)", str(error))
        row = int(at[1]) if at else None
        line = text.split("\n")[row - 1].strip() if row else ""
        cure = next((cure for mistake, cure in _USUAL_MISTAKES.items() if re.search(mistake, line)), None)
        # Only its key is quoted: what cannot be parsed cannot be told from a secret.
        key = re.match(r"([\w.-]{1,40})\s*=", line)
        message = hosts_only(f"It is not valid TOML: {error}") + (f", in the line that sets {key[1]}." if key else ".")
        raise InputError(SETTINGS_UNREADABLE.found(message, file=str(path), row=row, cure=cure)) from None


def _respell(values: dict[str, Any], problem: ErrorDetails) -> bool:
    """Mend a key or a keyword in another letter case, a date that can mean only one day, or a decimal comma."""
    *parents, key = problem["loc"] or ("",)
    table: Any = values
    try:
        for parent in parents:
            table = table[parent]
        value = table[key]
    except (LookupError, TypeError):
        return False
    kind = problem["type"]
    if kind == "extra_forbidden":
        known = _keys_of([parent for parent in parents if isinstance(parent, str)])
        meant = next((name for name in known if fold(name) == fold(str(key)) and name not in table), None)
        if meant:
            table[meant] = table.pop(key)
        return meant is not None
    meant_value: object = value
    if kind == "literal_error" and isinstance(value, str):
        meant_value = value.strip().lower()
    elif kind == "float_parsing" and re.fullmatch("[0-9]+,[0-9]{1,2}", value):
        meant_value = value.replace(",", ".")
    elif kind.startswith("date_") and isinstance(value, str | int):
        order, open_date = date_order([str(value)])
        if not open_date and (day := parse_date(str(value), order)) > 0:
            meant_value = datetime.date(1970, 1, 1) + datetime.timedelta(days=int(day))
    else:
        return False
    table[key] = meant_value
    return meant_value != value


def _explained(problem: ErrorDetails, path: Path, text: str) -> Finding:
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
    elif problem["type"].startswith("date_"):
        message = f"{name} = {problem['input']!r} is not a date, or may have the day or the month first."
        cure = "Write it as 2027-03-04, with no quotes."
    elif problem["type"] == "model_type":
        message = f"{name} must be a table, under a heading in square brackets."
    elif isinstance(problem["input"], dict | list) or _MAY_BE_SECRET.intersection(keys):
        message = f"{name or 'The settings'}: {reason}."
    else:
        message = f"{name} = {problem['input']!r}: {reason}."
    lines = text.split("\n")
    rows = [n for n, line in enumerate(lines, 1) if keys and re.match(rf"[\s\[]*{re.escape(keys[-1])}\s*[=\]]", line)]
    row = rows[0] if len(rows) == 1 else None
    return SETTING_WRONG.found(hosts_only(message), file=str(path), row=row, cure=cure)


def _keys_of(tables: list[str]) -> list[str]:
    model: type[BaseModel] = Settings
    for table in tables:
        kind = next((f.annotation for name, f in model.model_fields.items() if table in (name, f.alias)), None)
        inner = (
            each for each in (kind, *typing.get_args(kind)) if isinstance(each, type) and issubclass(each, BaseModel)
        )
        model = next(inner, model)
    return [field.alias or name for name, field in model.model_fields.items()]
