"""The manual says what the code does."""

import doctest
import importlib
import pkgutil
import re
import shutil
import tomllib
import typing
from pathlib import Path

import pytest
from pydantic import BaseModel

from gtfs_io.findings import Code
from pipeline.assets.graph import STEPS
from pipeline.demo import write_demo
from pipeline.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
}
PACKAGES = ("engines", "gtfs_io", "pipeline")
SETTINGS_PAGES = {
    **dict.fromkeys(["", "vehicles", "timetable"], "settings.md"),
    **dict.fromkeys(["publishing", "unattended"], "unattended.md"),
    "counts": "counts.md",
    "blocking": "blocking.md",
}


def page(name):
    return PAGES[ROOT / "docs" / name]


def codes():
    names = [found.name for top in PACKAGES for found in pkgutil.walk_packages([str(ROOT / top)], f"{top}.")]
    modules = [
        importlib.import_module(name)
        for name in names
        if name not in ("pipeline.__main__", "pipeline.worker", "pipeline.definitions")
    ]
    return {value for module in modules for value in vars(module).values() if isinstance(value, Code)}


def keys(model, table=""):
    """Each setting's table, name and default."""
    for name, field in model.model_fields.items():
        inner = [each for each in (field.annotation, *typing.get_args(field.annotation)) if isinstance(each, type)]
        tables = [each for each in inner if issubclass(each, BaseModel)]
        yield from keys(tables[0], table or name) if tables else [(table, field.alias or name, field.default)]


@pytest.mark.slow
def test_the_python_examples_run(tmp_path, monkeypatch):
    write_demo(tmp_path / "evenload-demo/input")
    shutil.copytree(ROOT / "fixtures", tmp_path / "fixtures")
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False, encoding="utf-8")
    assert tried and not failed


def test_every_finding_is_listed_as_it_is_declared():
    rows = [f"| `{code.name}` | {code.severity} | {code.meaning} | {code.cure} |" for code in codes()]
    assert sorted(re.findall(r"(?m)^\| `.*", page("findings.md"))) == sorted(rows)
    assert len({code.name for code in codes()}) == len(rows)


def test_every_setting_is_explained_on_its_tables_page_with_its_default():
    unexplained = []
    for table, key, default in keys(Settings):
        prose = re.sub(r"(?s)```.*?```", "", page(SETTINGS_PAGES[table]))
        passages = [
            passage
            for passage in re.split(r"\n\n|\n(?=\| |- )", prose)
            if f"`{key}`" in passage or f"`[{table}.{key}]`" in passage
        ]
        if isinstance(default, dict):  # a table of the user's own keys, which is explained by an example
            passages = re.findall(rf"(?m)^\[{table}\.{key}\] +#", page(SETTINGS_PAGES[table])) or passages
        elif isinstance(default, bool):
            passages = [passage for passage in passages if not default or "true" in passage]
        elif isinstance(default, int | float):
            passages = [passage for passage in passages if re.search(rf"(?<![\d.]){default:g}(?!\.?\d)", passage)]
        if not passages:
            unexplained.append((table, key, default))
    assert unexplained == []


def test_every_key_in_a_table_of_settings_exists():
    tables = [
        rows
        for name in set(SETTINGS_PAGES.values())
        for rows in re.findall(r"(?s)\n\| Key\b.*?\n(.*?)\n\n", page(name))
    ]
    listed = {key for rows in tables for cell in re.findall(r"(?m)^\|([^|]*)", rows) for key in cell.split("`")[1::2]}
    assert len(listed) > 30
    assert listed <= {key for _, key, _ in keys(Settings)}


def test_the_settings_examples_and_the_template_are_valid():
    template = re.sub(r"(?m)^#(?=\S)", "", (ROOT / "pipeline/settings/template.toml").read_text(encoding="utf-8"))
    examples = [example for text in PAGES.values() for example in re.findall(r"(?s)```toml\n(.*?)```", text)]
    for example in [template, *examples]:
        assert Settings.model_validate(tomllib.loads(example)).model_fields_set


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[path]):
        target = (path.parent / file).resolve() if file else path
        assert target.exists(), file
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", PAGES[target])
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_architecture_page_names_every_asset_and_package_and_no_other():
    text = page("architecture.md")
    assert [asset for step in STEPS for asset in step.assets if f"`{asset}`" not in text] == []
    named = set(re.findall(rf"`((?:{'|'.join(PACKAGES)})/[\w/.]+)`", text))
    assert [name for name in named if not (ROOT / name).exists()] == []
    assert {
        str(path.parent.relative_to(ROOT)) for top in PACKAGES for path in ROOT.glob(f"{top}/*/__init__.py")
    } <= named
