"""What Dagster loads, run in this process."""

import json
import os
import time
import types

import dagster as dg
import pytest

from pipeline.definitions import definitions_for
from pipeline.orchestration import triggers
from pipeline.releases import gates, inputs

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run(defs, **options):
    return defs.resolve_job_def("regenerate").execute_in_process(QUIET, raise_on_error=False, **options)


@pytest.mark.slow
def test_the_job_publishes_with_metadata_and_blocking_checks(town):
    defs = definitions_for(town.config)
    dg.Definitions.validate_loadable(defs)
    result = run(defs)
    assert result.success
    assert result.asset_materializations_for_node("release")[0].metadata["release"].value == town.published().name
    assert all(event.materialization.metadata for event in result.get_asset_materialization_events())
    checks = result.get_asset_check_evaluations()
    assert len(checks) == 6
    assert all(check.passed and check.blocking and check.description for check in checks)
    assert town.run() == town.published(), "the command line knows that there is nothing more to do"
    assert "same inputs" in defs.sensors[0].evaluate_tick(dg.build_sensor_context()).skip_message


@pytest.mark.slow
def test_the_assets_alone_can_be_materialised_but_not_past_a_gate(town, monkeypatch):
    defs = definitions_for(town.config)
    with monkeypatch.context() as patch:
        patch.setattr(gates, "stranded", lambda *_: ["Route A is gone."])
        assert not dg.materialize(defs.assets, run_config=QUIET, raise_on_error=False).success
    assert town.ids() == []
    assert dg.materialize([*defs.assets, *defs.asset_checks], resources=defs.resources, run_config=QUIET).success
    assert town.published()


@pytest.mark.slow
def test_one_asset_can_be_made_again_but_not_from_stale_stages(town):
    defs = definitions_for(town.config)
    run(defs)
    assert run(defs, asset_selection=[dg.AssetKey("draft")]).success
    gate = dg.AssetCheckKey(dg.AssetKey("checked_draft"), "nobody_stranded")
    alone = defs.resolve_job_def("regenerate").get_subset(asset_selection=set(), asset_check_selection={gate})
    assert [check.passed for check in alone.execute_in_process(QUIET).get_asset_check_evaluations()] == [True]
    town.write_feed(minutes_apart=(15, 20))
    assert not run(defs, asset_selection=[dg.AssetKey("checked_draft"), dg.AssetKey("release")]).success
    assert len(town.ids()) == 1


@pytest.mark.slow
def test_a_failed_check_blocks_the_release_and_is_reported(town, site):
    town.count([-30])
    town.configure(f'[timetable]\nmin_counted_trips = 100\n[publishing]\nwebhook = "{site.url}"')
    defs, tags = definitions_for(town.config), {"evenload/unattended": "true"}
    result = run(defs, tags=tags)
    assert [check.check_name for check in result.get_asset_check_evaluations() if not check.passed] == ["counts_fresh"]
    assert (result.success, result.is_node_untouched("release"), town.ids()) == (False, True, [])
    town.gtfs.write_text("broken")
    assert not run(defs, tags=tags).success
    assert [post["event"] for post in site.posts] == ["failure", "failure"]
    assert "counts_fresh" in site.posts[0]["text"]
    assert "feed.zip" in site.posts[1]["text"]


@pytest.mark.slow
def test_the_schedule_is_in_the_agencys_time_zone_and_idle_ticks_do_no_work(town):
    town.write_feed(zone="America/Chicago")
    town.configure(unattended='schedule = "30 2 * * 5"')
    defs = definitions_for(town.config)
    (schedule,) = defs.schedules
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 2 * * 5", "America/Chicago")
    (request,) = schedule.evaluate_tick(dg.build_schedule_context()).run_requests
    assert run(defs, tags=request.tags).success
    assert town.record(town.published())["unattended"]
    again = run(defs, tags=request.tags)
    assert (again.success, again.get_asset_materialization_events(), len(town.ids())) == (True, [], 1)


def test_the_sensor_waits_until_files_have_finished_arriving(town, monkeypatch):
    town.configure(unattended="settle_seconds = 60", apc=[str(town.counts)])
    (sensor,) = definitions_for(town.config).sensors
    cursor = None

    def fires(second):
        nonlocal cursor
        monkeypatch.setattr(triggers, "time", types.SimpleNamespace(time=lambda: second))
        tick = sensor.evaluate_tick(dg.build_sensor_context(cursor=cursor))
        cursor = tick.cursor
        return bool(tick.run_requests)

    (town.counts / "day.csv").write_text("a")
    assert [fires(0), fires(40)] == [False, False]
    (town.counts / "day.csv").write_text("ab")
    assert [fires(70), fires(120), fires(131), fires(200)] == [False, False, True, False]
    for second, change in ((300, lambda: town.write_feed((15, 20))), (500, lambda: town.config.write_text("?"))):
        change()
        assert [fires(second), fires(second + 61), fires(second + 122)] == [False, True, False]
    assert json.loads(cursor)["format"] == 1


@pytest.mark.slow
def test_a_scheduled_run_waits_for_a_file_that_is_being_written(town, monkeypatch):
    town.configure(unattended="settle_seconds = 60")
    whole, pauses = town.gtfs.read_bytes(), []

    def sleep(seconds):
        pauses.append(seconds)
        town.gtfs.write_bytes(whole)
        os.utime(town.gtfs, (0, 0))

    town.gtfs.write_bytes(whole[:100])
    monkeypatch.setattr(inputs, "time", types.SimpleNamespace(time=time.time, sleep=sleep))
    assert town.run(day=0) == town.published()
    assert len(pauses) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("error::dagster.PreviewWarning")
def test_each_settings_file_is_a_partition_and_a_broken_one_stops_no_other(town, tmp_path):
    folder = tmp_path / "agencies"
    folder.mkdir()
    (folder / "north shore.toml").write_text(town.config.read_text())
    (folder / "broken.toml").write_text("gtfs = ")
    defs = definitions_for(folder)
    dg.Definitions.validate_loadable(defs)
    assert len(defs.schedules) == len(defs.sensors) == 2
    assert not run(defs, partition_key="broken").success
    assert run(defs, partition_key="north shore").success
    assert town.published()
