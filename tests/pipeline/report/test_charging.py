"""Battery buses, from the settings file to the release."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import load_workbook

from gtfs_io.findings import InputError
from pipeline.api import blocks_from_trips
from pipeline.settings.load import load_settings
from tests.pipeline.planned import planned
from tests.pipeline.report.conftest import AT_B, BUS, TRIPS
from tests.pipeline.test_blocking_rules import feed_of

pytestmark = pytest.mark.slow

CHECKS = Path(__file__).parents[4] / "shared/check"


def test_the_release_says_what_charges_where(electric):
    blocks, charging = (pd.read_csv(electric / name) for name in ("blocks.csv", "charging.csv"))
    summary = json.loads((electric / "summary.json").read_text())
    assert summary["before"]["vehicles"] == {"diesel": 3, "battery": 0}
    assert summary["after"]["vehicles"] == {"diesel": 1, "battery": 2}
    assert set(blocks[blocks.kind == "charge"]["from"]) == set(charging.place[~charging.by_night]) == {"B"}
    assert charging.place[charging.by_night].tolist() == ["yard", "yard"]
    in_range = pd.read_csv(electric / "todays_blocks_in_range.csv").set_index("block_id").runs
    assert in_range.to_dict() == {"long": "no", "medium": "with charging", "short": "on one charge"}
    sheet = load_workbook(next(electric.glob("*.xlsx")))["Block sheets, weekday"]
    assert {"Charge", "kWh left"} <= {cell for row in sheet.values for cell in row}
    with zipfile.ZipFile(electric / "tods.zip") as tods, tods.open("stop_times_supplement.txt") as drives:
        assert pd.read_csv(drives).stop_id.notna().all()


@pytest.mark.skipif(not CHECKS.exists(), reason="needs the independent checkers")
def test_an_independent_check_finds_no_fault(electric):
    checked = subprocess.run([sys.executable, CHECKS / "check_energy.py", electric], capture_output=True, text=True)
    assert json.loads(checked.stdout)["faults"] == 0


def test_the_page_draws_the_batteries_and_the_chargers(electric, open_report):
    page = open_report(electric, "blocks")
    page.wait_for_selector(".gantt .battery")
    assert page.locator(".gantt .battery").count() == 2
    page = open_report(electric, "charging")
    text = page.inner_text("[data-view=charging]")
    assert "Battery buses run 2 of 3 blocks" in text and "The peak is 90 kW" in text
    assert "it could run 1 on one charge and 1 more by charging on the way; 1 would have to change" in text


def test_blocks_that_would_run_out_are_not_the_baseline(tmp_path):
    plan = planned(tmp_path, feed_of(*TRIPS[2:4]), BUS)
    assert (plan.before["buses"], plan.after["buses"]) == (2, 2)
    assert [rule["rule"] for rule in plan.account.comparison["baseline"]["rules"]] == ["battery_kwh"]
    assert "No depot has a charger" in plan.blocks.result.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BUS + AT_B.replace('"B"', '"Z"'), "blocking.chargers names Z"),
        (BUS + AT_B + AT_B, "more than one charger at the same place"),
        (BUS.replace("kwh_per_km = 0\n", ""), "needs its kwh_per_km"),
        (BUS.replace("battery_kwh = 30\n", ""), "has no battery_kwh"),
    ],
)
def test_wrong_settings_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, feed_of(*TRIPS), text)


def test_a_diesel_of_the_same_size_comes_first(tmp_path):
    (tmp_path / "evenload.toml").write_text(BUS + '[[vehicles]]\nname = "standard"\n')
    assert [each.name for each in load_settings(tmp_path / "evenload.toml").fleet] == ["standard", "battery"]


def test_blocks_from_trips_takes_chargers():
    times = {"departure": ["06:00:00", "07:00:00"], "arrival": ["06:30:00", "07:30:00"]}
    trips = pd.DataFrame({"trip_id": ["a", "b"], "from": "A", "to": "A", **times, "layover_minutes": 5, "km": 20})
    deadheads = pd.DataFrame(columns=["from", "to", "minutes", "km"])
    costs = {"cost_per_day": 100, "cost_per_km": 0}
    vehicles = pd.DataFrame({"name": ["bus"], "seats": 39, **costs, "battery_kwh": 30, "kwh_per_km": 1})
    tables, chargers = (trips.assign(vehicle="bus"), deadheads, vehicles), pd.DataFrame({"place": ["A"], "kw": 60})
    assert blocks_from_trips(*tables).buses == 2
    charge = blocks_from_trips(*tables, chargers=chargers).moves.iloc[1]
    assert charge[["kind", "start", "end"]].tolist() == ["charge", "06:30:00", "06:50:00"]
    with pytest.raises(InputError, match="is no power"):
        blocks_from_trips(*tables, chargers=chargers.assign(kw=0))
