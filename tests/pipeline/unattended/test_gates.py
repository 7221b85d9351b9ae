"""Each gate stops a bad plan. The first three are given one by spoiling a stage."""

from dataclasses import replace

import pytest

from pipeline.assets import new_feed, plan
from pipeline.errors import CheckFailed, RunFailed
from pipeline.releases.deciding import publish_draft

pytestmark = pytest.mark.slow


def spoil_feed(monkeypatch, name, change):
    write_plan = new_feed.rewrite_feed

    def spoiled(*stages):
        written = write_plan(*stages)
        return replace(written, feed=written.feed.with_tables({name: change(written.feed.raw(name))}))

    monkeypatch.setattr(new_feed, "rewrite_feed", spoiled)


def held(town, day=None):
    """The verdicts that failed, having checked that the run left a whole draft and published nothing."""
    before = town.ids(), [path.read_bytes() for path in town.out.glob("*.*")]
    with pytest.raises(CheckFailed) as failure:
        town.run(day)
    assert (town.ids(), [path.read_bytes() for path in town.out.glob("*.*")]) == before
    draft = town.out / "drafts" / town.ids("drafts")[-1]
    town.check_whole(draft)
    assert str(draft) in str(failure.value)
    return {gate: each["explanation"] for gate, each in town.record(draft)["checks"].items() if not each["passed"]}


def test_a_new_validator_error(town, monkeypatch, evenload):
    spoil_feed(monkeypatch, "routes.txt", lambda routes: routes.assign(route_color="reddish"))
    assert "invalid_color" in held(town)["no_new_validator_error"]
    status, said = evenload("publish", "--out", town.out)
    assert (status, town.ids()) == (1, [])
    assert "not safe" in said


def test_an_error_of_the_agencys_own_stops_nothing(town):
    town.write_feed(transfers="from_stop_id,to_stop_id,transfer_type\nwest,nowhere,0\n")
    assert "the agency's own" in town.record(town.run())["checks"]["no_new_validator_error"]["explanation"]


def test_a_block_that_leaves_no_time_for_its_layover(town, monkeypatch):
    make_plan = plan.plan_network

    def hasty(*stages):
        timetables, blocks = make_plan(*stages)
        problem = replace(blocks.problem, trips=blocks.problem.trips.assign(layover=1500))
        return timetables, replace(blocks, problem=problem)

    monkeypatch.setattr(plan, "plan_network", hasty)
    assert held(town).keys() == {"blocks_drivable"}


def test_a_feed_whose_blocks_are_not_the_plans(town, monkeypatch):
    spoil_feed(monkeypatch, "trips.txt", lambda trips: trips.assign(block_id=trips.trip_id))
    assert "differs from the plan" in held(town)["blocks_drivable"]


def test_a_lost_last_bus(town, monkeypatch, evenload):
    def skip_stop(calls):
        return calls[(calls.trip_id != "A0-10:00") | (calls.stop_id != "centre")]

    spoil_feed(monkeypatch, "stop_times.txt", skip_stop)
    assert "route A at stop centre has its last bus at 09:47" in held(town)["nobody_stranded"]
    status, said = evenload("run", "--config", town.config)
    assert status == 1
    assert "nobody_stranded" in said


def test_stale_counts_stop_only_an_unattended_run(town):
    town.count([-20])
    town.configure("[timetable]\nmin_counted_trips = 100", "min_fresh_trips = 30")
    assert town.date(-20) in held(town, day=0)["counts_fresh"]
    drafts = town.ids("drafts")
    assert held(town, day=1).keys() == {"counts_fresh"}
    assert town.ids("drafts") == drafts, "the same inputs are not planned again"
    assert town.run() == town.published()
    town.count([-1])
    assert town.run(day=0) == town.published()


def test_a_large_change_waits_for_a_person(town):
    town.configure(unattended="max_changed_share = 0.3")
    town.run(day=0)
    town.write_feed(minutes_apart=(15, 20))
    failed = held(town, day=1)
    assert failed.keys() == {"change_limited"}
    assert "39.1% of trips change" in failed["change_limited"]
    with pytest.raises(RunFailed, match="was to take effect"):
        publish_draft(town.settings.destination, None, town.noon(9))
    told = publish_draft(town.settings.destination, None, town.noon(3))
    assert told[0] == f"Published {town.published().name}."
    assert "in 5 day(s)" in told[-1]


def test_a_draft_does_not_follow_a_release_that_it_has_not_seen(town):
    town.configure("[publishing]\napproval = true")
    draft = town.run(day=0).name
    town.configure()
    town.run()
    with pytest.raises(RunFailed, match="Another release"):
        publish_draft(town.settings.destination, draft)


def test_a_change_without_notice(town):
    """The agency edits route A, so planning starts again from its feed, and B would lose our timetable at once."""
    town.count([-1], riders=2)
    town.configure(
        'goal = "even_load"\n[timetable]\nmax_line_wait_increase = 1', "max_changed_share = 1\nmin_fresh_trips = 1"
    )
    town.run()
    town.write_feed(minutes_apart=(15, 20))
    failed = held(town, day=0)
    assert failed.keys() == {"notice_given"}
    assert failed["notice_given"].startswith(f"Route(s) B would change from {town.date(0)}")
