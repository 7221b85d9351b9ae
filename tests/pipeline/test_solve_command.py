import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from gtfs_io.findings import InputError
from pipeline.cli.solve import solve
from pipeline.tables.instances import read_instance

ROOT = Path(__file__).parents[2]
EIGHT_TRIPS, SHARED = ROOT / "fixtures" / "eight-trips", ROOT.parent / "shared"


def run(out, *options, instance=EIGHT_TRIPS, typed=None):
    app = typer.Typer()
    app.command()(solve)
    return CliRunner().invoke(app, [str(instance), "--out", str(out), *options], input=typed, catch_exceptions=False)


def summary(out):
    return json.loads((out / "summary.json").read_text())


def choices(out):
    return [(each["terminal"], each["trip_id"]) for each in json.loads((out / "choices.json").read_text())["choices"]]


def edited(tmp_path, file, old, new):
    folder = shutil.copytree(EIGHT_TRIPS, tmp_path / "instance")
    (folder / file).write_text((folder / file).read_text().replace(old, new, 1))
    return folder


@pytest.mark.parametrize("method", ["exact", "deficit"])
def test_both_methods_solve_the_example(tmp_path, method):
    assert run(tmp_path, "--method", method).exit_code == 0
    written, blocks = summary(tmp_path), pd.read_csv(tmp_path / "blocks.csv", dtype=str)
    assert sorted(blocks["trip_id"].dropna()) == list("12345678")
    assert written["vehicles"] == blocks.groupby("vehicle")["block_id"].nunique().to_dict()
    assert written["lower_bound"] <= written["cost"] <= 20


def test_the_scheduler_can_choose_undo_finish_and_replay(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    shown = run(first, "--interactive", typed="u\n99\n1\nu\n2\nf\n").output
    assert "There is nothing to undo" in shown and "Type 1 to" in shown
    assert shown.count("b must get a bus by 08:50") == 2  # asked again after the undo
    ((terminal, trip),) = choices(first)
    assert terminal == "b" and f"2  the bus of trip {trip}," in shown
    run(second, "--replay", str(first / "choices.json"))
    assert (first / "blocks.csv").read_bytes() == (second / "blocks.csv").read_bytes()


def test_skipping_every_terminal_leaves_no_deadhead(tmp_path):
    run(tmp_path, "--interactive", typed="s\n" * 20)
    assert summary(tmp_path)["deadhead_km"] == 0


def test_quitting_keeps_the_choices_to_go_on_from(tmp_path):
    assert run(tmp_path, "--interactive", typed="1\nq\n").exit_code == 1
    assert not (tmp_path / "blocks.csv").exists()
    (saved,) = choices(tmp_path)
    assert run(tmp_path, "--interactive", "--replay", str(tmp_path / "choices.json"), typed="1\n" * 20).exit_code == 0
    assert choices(tmp_path)[0] == saved and summary(tmp_path)["cost"] == 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[]", "cannot be read"),
        ('{"format": 1, "rule": 1, "choices": [{"terminal": "z", "trip_id": "9"}]}', "Choice 1 .* is not on offer"),
    ],
)
def test_choices_for_something_else_are_refused(tmp_path, text, message):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(InputError, match=message):
        run(tmp_path, "--replay", str(tmp_path / "other.json"))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("trips.csv", "06:20:00", "05:20:00", "row 2, column arrival: '05:20:00' is before the departure"),
        ("trips.csv", "06:30:00", "soon", "row 4, column departure: 'soon' is not a time"),
        ("trips.csv", "\n2,", "\n1,", "row 3, column trip_id: '1' is used twice"),
        ("trips.csv", "type 3", "tram", "row 4, column vehicle: 'tram' is not in vehicles.csv"),
        ("trips.csv", ",km,", ",miles,", "no column km"),
        ("deadheads.csv", "20", "-20", "row 2, column minutes: '-20' is less than 0"),
        ("deadheads.csv", "a,c,20", "a,b,25", "row 3, column to: 'b' already has another deadhead"),
        ("vehicles.csv", "39", "70", "row 3, column seats: .* List the largest type first"),
    ],
)
def test_a_bad_value_is_named_with_its_place(tmp_path, file, old, new, message):
    with pytest.raises(InputError, match=f"{file}.*{message}"):
        read_instance(edited(tmp_path, file, old, new))


def test_ids_stay_text_and_minutes_round_up(tmp_path):
    trips = read_instance(edited(tmp_path, "trips.csv", "1,b,c,06:00:00,06:20:00,0", "007,NA,c,6:00,6:20,0.51")).trips
    assert trips.loc[0, ["trip_id", "from", "departure", "layover"]].tolist() == ["007", "NA", 21600, 31]


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared instances")
@pytest.mark.parametrize("name", ["torrance", "depots-n50m2s0"])
@pytest.mark.slow
def test_the_outside_checker_passes_the_deficit_method(tmp_path, name):
    instance = SHARED / "instances" / name
    run(tmp_path, "--method", "deficit", instance=instance)
    command = [sys.executable, SHARED / "check" / "check_blocks.py", instance, tmp_path]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
