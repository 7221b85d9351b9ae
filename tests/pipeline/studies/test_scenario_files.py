import re
import tomllib
from pathlib import Path

import pytest

from gtfs_io.findings import InputError
from pipeline.settings import Settings
from pipeline.settings.load import load_settings
from pipeline.studies.scenarios import Scenario, read_scenarios

BASE = """
effective_date = 2027-03-01
out = "published"
publishing.webhook = "https://example.org/hook"
[[vehicles]]
name = "standard"
cost_per_day = 111
[[timetable.rules]]
from = "07:00"
desired_load = { standard = 30 }
[[blocking.depots]]
name = "North"
lat = 45
lon = 9
[[blocking.chargers]]
place = "North"
kw = 150
"""


def scenarios(folder, text):
    (folder / "base.toml").write_text(BASE)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return read_scenarios(folder / "study.toml", Scenario("Base settings", load_settings(folder / "base.toml")))[1]


def test_each_scenario_is_planned_at_each_point_of_the_sweep(tmp_path):
    text = """
    [[scenarios]]
    name = "As it is"
    [[scenarios]]
    name = "Apart"
    blocking.interline = false
    [sweep]
    "counts.demand_factor" = [1, 1.5]
    vehicles.standard.available = [7]
    """
    own = [each.settings for each in scenarios(tmp_path, text)]
    found = [(each.blocking.interline, each.counts.demand_factor, each.fleet[0].available) for each in own]
    assert found == [(True, 1, 7), (True, 1.5, 7), (False, 1, 7), (False, 1.5, 7)]


def test_the_manuals_example_gives_four_scenarios(tmp_path):
    manual = (Path(__file__).parents[3] / "docs/studies.md").read_text(encoding="utf-8")
    assert len(scenarios(tmp_path, re.search(r"(?s)```toml scenarios\n(.*?)```", manual)[1])) == 4


def test_a_named_table_is_changed_or_added_and_the_settings_file_says_the_same(tmp_path):
    text = """
    [[scenarios]]
    name = "More"
    vehicles.standard.cost_per_km = 2
    vehicles.van = { seats = 12, battery_kwh = 90, kwh_per_km = 0.5 }
    blocking.chargers.North.plugs = 2
    blocking.chargers.central.kw = 450
    blocking.depots.North.capacity = 9
    blocking.deadheads = "mine.csv"
    """
    (scenario,) = scenarios(tmp_path, text)
    own, (standard, van) = scenario.settings, scenario.settings.fleet
    assert (standard.cost_per_day, standard.cost_per_km, van.name, van.seats) == (111, 2, "van", 12)
    assert [(depot.lat, depot.capacity) for depot in own.blocking.depots] == [(45, 9)]
    assert [(each.place, each.kw, each.plugs) for each in own.blocking.chargers] == [
        ("North", 150, 2),
        ("central", 450, None),
    ]
    assert van.battery_kwh == 90
    assert own.blocking.deadheads == str(tmp_path / "mine.csv")
    again = Settings.model_validate(tomllib.loads(scenario.settings_file()))
    assert again.model_dump() == own.model_dump() | Settings().model_dump(include={"out", "publishing"})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "It has no scenario"),
        ("[scenarios]\nname = 'a'", "double brackets"),
        ("[[scenarios]]\ngoal = 'serve'", "scenarios[1] has no name"),
        ("[[scenarios]]\nname = 'a'\n[[scenarios]]\nname = 'a'", "Two scenarios are named 'a'"),
        ("[[scenarios]]\nname = 'a'\nblocking.interlin = false", "In the scenario 'a': blocking.interlin is not a"),
        ("[[scenarios]]\nname = 'a'\nvehicles.standrd.available = 3", "'standrd' needs its seats"),
        ("[[scenarios]]\nname = 'a'\nout = 'there'", "a study publishes nothing"),
        ("[sweep]\ngoal = 'serve'", "sweep.goal is not a list"),
        ("[sweep]\ncounts.demand_factor = [1, 0]", "counts.demand_factor = 0"),
        (f"[sweep]\nblocking.pull_minutes = {[*range(40)]}\nblocking.shift_minutes = {[*range(40)]}", "1,600"),
    ],
)
def test_a_wrong_file_is_named_with_what_is_wrong(tmp_path, text, said):
    with pytest.raises(InputError) as error:
        scenarios(tmp_path, text)
    (finding,) = error.value.findings
    assert said in str(finding)
    assert finding.file.endswith("study.toml")
