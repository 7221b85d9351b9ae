"""The stated ranges of versions are true, as far as can be told without installing others; .ci/lowest does that."""

import re
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIRED = [Requirement(line) for line in PROJECT["dependencies"]]
OPTIONAL = [Requirement(line) for extra in PROJECT["optional-dependencies"].values() for line in extra]


def test_the_pythons_that_are_offered_are_those_that_dagster_and_the_readme_have():
    pythons = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(30)))
    assert list(SpecifierSet(metadata.metadata("dagster")["Requires-Python"]).filter(pythons)) == pythons
    assert f"Python {pythons[0]} to {pythons[-1]}" in (ROOT / "README.md").read_text(encoding="utf-8")


def test_no_typer_is_allowed_whose_help_crashes_with_todays_click():
    (typer,) = (each for each in REQUIRED if each.name == "typer")
    assert list(typer.specifier.filter(f"0.15.{patch}" for patch in range(4))) == []


def test_the_lock_file_has_every_dependency_in_its_range_and_names_no_address():
    text = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    locked = dict(re.findall(r"(?m)^([\w-]+)==(\S+)", text))
    others = (each for each in (*REQUIRED, *OPTIONAL) if each.name != PROJECT["name"])
    assert [each for each in others if not each.specifier.contains(locked[canonicalize_name(each.name)])] == []
    assert "://" not in text
