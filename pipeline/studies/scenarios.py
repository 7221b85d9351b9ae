"""Scenarios: the base settings with some overridden. Reads a user's file of them, and writes each one's settings."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NoReturn

import tomlkit

from gtfs_io.findings import Code, Finding, InputError
from pipeline.redaction import redacted
from pipeline.releases.inputs import without_credentials
from pipeline.settings import Settings
from pipeline.settings.load import overridden, read_toml

STUDY_WRONG = Code(
    "study_wrong", "error", "A study or an evaluation cannot be made as it was asked for.",
    "Correct the flags or the scenario file; docs/studies.md has examples.",
)  # fmt: skip

SETTINGS_HEADING = "# A scenario's settings, written by `evenload study`."
MOST_SCENARIOS = 1000
_NOT_PLANNING = ("out", "publishing", "unattended")


@dataclass(frozen=True, eq=False)
class Scenario:
    """`changes` says in words how its `settings` differ from the base."""

    name: str
    settings: Settings
    changes: str = ""

    def varied(self, name: str, overrides: Mapping[str, Any], path: Path = Path("(study)")) -> "Scenario":
        """`overrides` are laid out like the settings file, and come from the file at `path`."""
        if refused := [key for key in overrides if key.lower() in _NOT_PLANNING]:
            message = f"The scenario {name!r} sets {refused[0]}, but a study publishes nothing."
            raise InputError(STUDY_WRONG.found(message, file=str(path), cure="Take it out."))
        try:
            settings = overridden(self.settings, overrides, path)
        except InputError as error:
            raise in_scenario(name, error) from None
        return Scenario(name, settings, ", ".join(filter(None, [self.changes, _in_words(overrides)])))

    def settings_file(self) -> str:
        """For `evenload run`. It names no output folder, so that trying a scenario cannot publish it by mistake."""
        safe = without_credentials(self.settings)
        values = safe.model_dump(by_alias=True, exclude_unset=True, exclude_none=True, exclude=set(_NOT_PLANNING))
        heading = [SETTINGS_HEADING, "# To run it: evenload run --config THIS_FILE --out DIR"]
        if (safe.gtfs, safe.apc) != (self.settings.gtfs, self.settings.apc):
            heading.append("# Logins and queries were taken out of its URLs: give those as --gtfs and --apc.")
        return "\n".join([*heading, "", tomlkit.dumps(values)])


def in_scenario(name: str, error: InputError) -> InputError:
    return InputError(replace(each, message=f"In the scenario {name!r}: {each.message}") for each in error.findings)


def read_scenarios(path: Path, base: Scenario) -> tuple[Scenario, list[Scenario]]:
    """The base with the file's own settings, and each of its `[[scenarios]]` at each point of its `[sweep]`."""
    values = {
        key.lower() if key.lower() in ("scenarios", "sweep") else key: own for key, own in read_toml(path).items()
    }
    listed, points = values.pop("scenarios", []), _sweep(values.pop("sweep", {}), path)
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        _refuse(path, "scenarios must be a list of tables.", "Start each with [[scenarios]], in double brackets.")
    if not listed and points == [{}]:
        _refuse(path, "It has no scenario.", "Add [[scenarios]] tables, each with a name, or a [sweep].")
    base, scenarios, problems = replace(base.varied(base.name, values, path), changes=""), [], dict[Finding, None]()
    for (name, overrides), point in product(list(_named(listed, path)) or [("", {})], points):
        try:
            own = base.varied(name, overrides, path)
            scenarios.append(own.varied(", ".join(filter(None, [name, _in_words(point, briefly=True)])), point, path))
        except InputError as error:
            problems |= dict.fromkeys(error.findings)
    if problems:
        raise InputError(problems)
    if repeated := [name for name, count in Counter(each.name for each in scenarios).items() if count > 1]:
        _refuse(path, f"Two scenarios are named {repeated[0]!r}.", "Give each its own name, and sweep a value once.")
    return base, scenarios


def _named(listed: list[dict[str, Any]], path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    for number, table in enumerate(listed, 1):
        key = next((key for key in table if key.lower() == "name"), "name")
        name = table.get(key)
        if type(name) not in (str, int, float) or not str(name).strip():
            _refuse(path, f"scenarios[{number}] has no name.", 'Give it one, such as name = "No interlining".')
        yield str(name), {other: value for other, value in table.items() if other != key}


def _sweep(sweep: object, path: Path) -> list[dict[str, Any]]:
    """Every combination of the listed values, each laid out like the settings file."""
    if not isinstance(sweep, dict):
        _refuse(path, "sweep must be one table.", "Start it with [sweep], in single brackets.")
    # A whole dotted key is often put in quotes.
    axes = {(*keys[0].split("."), *keys[1:]): values for keys, values in _leaves(sweep)}
    for keys, values in axes.items():
        if not isinstance(values, list) or not values:
            _refuse(path, f"sweep.{'.'.join(keys)} is not a list of values.", "List them in square brackets.")
    if (count := prod(map(len, axes.values()))) > MOST_SCENARIOS:
        _refuse(path, f"The sweep has {count:,} scenarios.", f"Sweep fewer values: the most is {MOST_SCENARIOS:,}.")
    points = []
    for values in product(*axes.values()):
        point: dict[str, Any] = {}
        for (*tables, key), value in zip(axes, values, strict=True):
            table = point
            for name in tables:
                if not isinstance(table := table.setdefault(name, {}), dict):
                    _refuse(path, f"The sweep sets both {name} and a key inside it.", "Sweep one or the other.")
            table[key] = value
        points.append(point)
    return points


def _leaves(table: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from (((key, *keys), leaf) for keys, leaf in _leaves(value))
        else:
            yield (key,), value


def _in_words(overrides: Mapping[str, Any], *, briefly: bool = False) -> str:
    """`briefly` leaves out the outermost tables, if the keys can be told apart without them."""
    values = [(keys, json.dumps(value, default=str, ensure_ascii=False)) for keys, value in _leaves(overrides)]
    if briefly and len({keys[1:] or keys for keys, _ in values}) == len(values):
        values = [(keys[1:] or keys, value) for keys, value in values]
    return ", ".join(f"{'.'.join(keys)} = {redacted(value)}" for keys, value in values)


def _refuse(path: Path, message: str, cure: str) -> NoReturn:
    raise InputError(STUDY_WRONG.found(message, file=str(path), cure=cure))
