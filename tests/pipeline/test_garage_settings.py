"""Paid time, penalties, limits on blocks and today's baseline, from the settings file to the plan."""

import pandas as pd
import pytest

from gtfs_io.findings import InputError
from gtfs_io.writing.naming import name_blocks
from pipeline.settings.load import load_settings
from tests.pipeline.planned import planned
from tests.pipeline.test_blocking_rules import feed_of

pytestmark = pytest.mark.slow

FORMER = """
[[vehicles]]
name = "standard"
cost_per_standing_hour = 0
[blocking]
pull_minutes = 0
route_change_minutes = 0
relink_minutes = 0
lateness_minutes = 0
max_block_hours = 24
"""
CROSSING = "a 1 A B 06:00 06:30", "b 2 A B 06:05 06:35", "c 2 B A 06:45 07:15", "d 1 B A 06:50 07:20"


def chains(plan):
    return sorted(plan.blocks.result.trips.groupby("block").trip_id.sum())


@pytest.mark.parametrize("settings", ["", FORMER])
def test_no_bus_is_wanted_for_tomorrow_while_it_is_still_out(tmp_path, settings):
    plan = planned(tmp_path, feed_of("early 1 A B 04:30 05:30", "owl 1 B A 28:20 29:20"), settings)
    assert plan.after["buses"] == 2


def test_the_former_objective_pays_for_driving_alone(tmp_path):
    feed = feed_of("a 1 A B 06:00 06:30 x", "b 1 B A 07:00 07:30 x")
    former, now = planned(tmp_path, feed, FORMER), planned(tmp_path, feed, "")
    driving = 300 + 55 + 1.2 * former.blocks.problem.trips.km.sum()
    assert former.after["cost"] == former.before["cost"] == pytest.approx(driving, abs=0.01)
    assert now.after["cost"] == now.before["cost"] == pytest.approx(driving + 55 + 1.2 * 15, abs=0.01)
    assert [now.after[key] for key in ("service_hours", "empty_hours", "paid_hours")] == [1, 0.5, 2]


def test_a_bus_stays_on_its_route_and_the_penalty_is_not_money(tmp_path):
    plan = planned(tmp_path, feed_of(*CROSSING), "")
    assert (chains(plan), plan.after["route_changes"]) == (["ad", "bc"], 0)
    forced = planned(tmp_path, feed_of("a 1 A B 06:00 06:30", "b 2 B A 06:45 07:15"), "")
    assert forced.after["objective"] - forced.after["cost"] == pytest.approx(55 / 2, abs=0.01)
    assert forced.after["objective_lower_bound"] == pytest.approx(forced.after["objective"], abs=0.02)


def test_todays_links_stay_where_they_cost_no_more(tmp_path):
    feed = feed_of(*(f"{trip} {block}" for trip, block in zip(CROSSING, "xyxy", strict=True)))
    assert chains(planned(tmp_path, feed, "[blocking]\nroute_change_minutes = 1")) == ["ac", "bd"]
    assert chains(planned(tmp_path, feed, "[blocking]\nroute_change_minutes = 1\nrelink_minutes = 0")) == ["ad", "bc"]


def test_a_layover_is_a_share_of_the_running_time_with_a_floor_by_route_and_period(tmp_path):
    feed = feed_of("a 1 A B 06:00 07:00", "b 1 A B 08:00 09:00", "c 1 A B 08:10 08:30", "d 2 A B 08:00 09:00")
    rule = 'routes = [1]\nfrom = "07:00"\nuntil = "09:00"\nlayover_share = 0.25\nlayover_minutes = 8'
    plan = planned(tmp_path, feed, f"[blocking]\nlayover_share = 0.15\n[[blocking.rules]]\n{rule}")
    assert (plan.blocks.problem.trips.set_index("trip_id").layover / 60).to_dict() == {"a": 9, "b": 15, "c": 8, "d": 9}


@pytest.mark.parametrize("method", ["exact", "deficit"])
@pytest.mark.parametrize(
    ("text", "rule", "buses"),
    [
        ("interline = false", "interline", 0),
        ("max_block_hours = 1", "max_block_hours", 2),
        ("layover_minutes = 25", "layover_minutes", 2),
        ('[[blocking.rules]]\nterminals = ["B"]\nstanding_spaces = 1', "standing_spaces", 1),
    ],
)
def test_where_a_rule_forbids_todays_blocks_the_plan_says_what_it_costs(tmp_path, method, text, rule, buses):
    feed = feed_of(*(f"{trip} {block}" for trip, block in zip(CROSSING, "xyxy", strict=True)))
    plan = planned(tmp_path, feed, f'[blocking]\nmethod = "{method}"\n{text}')
    baseline = plan.account.comparison["baseline"]
    assert (baseline["basis"], baseline["as_run"]["buses"]) == ("rules_broken", 2)
    assert [(each["rule"], each["buses"]) for each in baseline["rules"]] == [(rule, buses)]
    assert plan.after["buses"] == plan.before["buses"] == 2 + buses
    assert plan.after["cost"] == pytest.approx(baseline["as_run"]["cost"] + baseline["rules"][0]["cost"], abs=0.02)


def test_a_feed_with_no_blocks_is_compared_with_its_timetable_blocked(tmp_path):
    plan = planned(tmp_path, feed_of(*CROSSING), "")
    assert (plan.account.comparison["baseline"], plan.before["buses"]) == ({"basis": "no_blocks"}, 2)
    assert "baseline_blocked" in [note.kind for note in plan.account.notes]


def test_a_block_keeps_its_id_where_it_mostly_survives(tmp_path):
    times = [
        f"{trip} 1 A B 0{n}:00 0{n}:30 {block}" for n, (trip, block) in enumerate(zip("abcde", "xxxyy", strict=True))
    ]
    plan = planned(tmp_path, feed := feed_of(*times), "")
    trips = plan.blocks.trips.assign(
        block=plan.blocks.trips.source_trip_id.map(pd.Series([0, 0, 1, 1, 2], list("abcde")))
    )
    assert name_blocks(feed, plan.schedule, trips.drop(columns="block_id")).sort_index().tolist() == [
        "x",
        "B0001",
        "B0002",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[blocking.rules]]\nstanding_spaces = 2", "lists terminals"),
        ('[[blocking.rules]]\nfrom = "07:00"\nvehicles = ["mini"]', "whole routes"),
        ("[blocking]\nmax_block_hours = 25", "max_block_hours"),
        ('[[vehicles]]\nname = "standard"\ncapacity = 20', "seated riders too"),
    ],
)
def test_a_limit_that_cannot_be_meant_is_refused(tmp_path, text, words):
    (tmp_path / "evenload.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_settings(tmp_path / "evenload.toml")
