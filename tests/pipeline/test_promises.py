"""What was written against format 1, or stored by it, keeps working."""

import hashlib
import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pipeline.cli import main
from pipeline.settings.load import load_settings

STORED = Path(__file__).parents[2] / "fixtures/format-1"
RELEASE = next((STORED / "out/releases").iterdir())
FLAGS = {
    "run": "--gtfs --apc --config --out --unattended",
    "demo": "--out",
    "check": "--gtfs --apc --config --out",
    "init": "--apc",
    "solve": "--out --method --time-limit --rule --interactive --replay",
    **dict.fromkeys(["releases", "diff", "publish", "rollback"], "--config --out"),
}


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "town"))
    return tmp_path / "town"


def evenload(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(arguments))
    printed = capsys.readouterr()
    assert not stopped.value.code, printed
    return printed.out


def leaves(value, path=""):
    if not isinstance(value, dict):
        return {path: value}
    return {name: leaf for key, inner in value.items() for name, leaf in leaves(inner, f"{path}.{key}").items()}


def holds(was, now):
    """Whether `now` has all that `was` has. Tables may have gained keys."""
    if isinstance(was, dict):
        return all(key in now and holds(value, now[key]) for key, value in was.items())
    if isinstance(was, list):
        return len(was) == len(now) and all(map(holds, was, now))
    return was == now


@pytest.mark.parametrize("command", FLAGS)
def test_every_command_has_its_flags(command, capsys):
    assert set(FLAGS[command].split()) <= set(evenload(capsys, command, "--help").replace(",", " ").split())


def test_the_settings_file_means_what_it_did(town):
    now = load_settings(town / "evenload.toml").model_dump_json(by_alias=True).replace(f"{town.as_posix()}/", "")
    assert holds(json.loads((RELEASE / "release.json").read_text())["settings"], json.loads(now))


@pytest.mark.slow
def test_the_program_sees_what_it_did(town):
    runpy.run_path("program.py")
    was, now = (json.loads((folder / "seen.json").read_text()) for folder in (STORED, town))
    assert set(was.pop("assets")) <= set(now.pop("assets"))
    assert now == was


@pytest.mark.slow
def test_the_output_folder_takes_a_new_release_with_all_that_the_old_one_has_and_rolls_back(town, capsys):
    evenload(capsys, "run", "--config", "evenload.toml")
    new = town / "out/releases" / json.loads((town / "out/latest.json").read_text())["release"]
    assert new.name != RELEASE.name
    assert {path.name for path in RELEASE.iterdir()} <= {path.name for path in new.iterdir()}
    for table in [*RELEASE.glob("*.csv"), RELEASE / "trip_capacity.txt"]:
        was = list(pd.read_csv(table).columns)
        assert list(pd.read_csv(new / table.name).columns)[: len(was)] == was
    for name in ("summary.json", "release.json"):
        was, now = (leaves(json.loads((folder / name).read_text())) for folder in (RELEASE, new))
        assert {key for key in was if not key.startswith(".gates")} <= now.keys()

    assert RELEASE.name in evenload(capsys, "releases", "--out", "out")
    assert evenload(capsys, "diff", RELEASE.name, new.name, "--out", "out")
    evenload(capsys, "rollback", RELEASE.name, "--out", "out")
    assert (town / "out/gtfs.zip").read_bytes() == (RELEASE / "gtfs.zip").read_bytes()
    for name, digest in json.loads((RELEASE / "release.json").read_text())["files"].items():
        assert hashlib.sha256((town / "out/releases" / RELEASE.name / name).read_bytes()).hexdigest() == digest
