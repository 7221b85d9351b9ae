"""Rules of the code base that import-linter cannot state."""

import ast
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("engines", "gtfs_io", "pipeline")
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def files_with(pattern):
    return {name for name, text in SOURCES.items() if re.search(pattern, text)}


def test_no_two_classes_share_a_name():
    classes = (node for text in SOURCES.values() for node in ast.parse(text).body if isinstance(node, ast.ClassDef))
    assert [name for name, count in Counter(node.name for node in classes).items() if count > 1] == []


def test_only_the_cost_model_reads_a_rate():
    assert files_with(r"\.cost_per_(km|hour|standing_hour)\b") <= {
        "engines/model/costs.py",
        "pipeline/settings/vehicles.py",
    }


def test_users_files_go_through_one_csv_parser():
    parsers = files_with(r"csv\.reader|read_csv|DictReader")
    assert {name for name in parsers if name.startswith("gtfs_io")} == {"gtfs_io/tabular/splitting.py"}
