"""evenload's definitions among a user's own: merged, prefixed, traced and overridden."""

import ast
import json
from pathlib import Path

import dagster as dg
import pytest

from pipeline.definitions import definitions_for, defs

ROOT = Path(__file__).parents[3]
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
READING = {"feed", "schedule", "network", "counts", "running_times", "demand"}
PARENTS = {
    "gtfs_feed": set(),
    "count_files": set(),
    "inputs": {"gtfs_feed", "count_files"},
    "feed": {"inputs", "gtfs_feed"},
    "schedule": {"feed"},
    "network": {"feed", "schedule"},
    "counts": {"count_files", "schedule"},
    "running_times": {"schedule", "network", "counts"},
    "demand": {"schedule", "network", "counts", "running_times"},
    "timetables": {"schedule", "network", "counts", "demand", "running_times"},
    "blocks": {"schedule", "network", "counts", "demand", "running_times"},
    "new_feed": {"feed", "schedule", "blocks", "running_times"},
    "draft": {"schedule", "network", "counts", "demand", "timetables", "blocks", "new_feed", "running_times"},
    "checked_draft": {"schedule", "network", "counts", "timetables", "blocks", "new_feed", "draft", "running_times"},
    "release": {"checked_draft"},
}


def parents(definitions):
    return {
        spec.key.to_user_string(): {dep.asset_key.to_user_string() for dep in spec.deps}
        for spec in definitions.resolve_all_asset_specs()
    }


def with_a_reader(ours, release_key):
    """As a user's deployment is: with its own default IO manager and executor."""

    @dg.asset(ins={"release": dg.AssetIn(release_key)})
    def notice(release: str) -> str:
        return f"Release {release} is out."

    theirs = dg.Definitions(
        assets=[notice],
        jobs=[dg.define_asset_job("everything", dg.AssetSelection.assets(notice).upstream())],
        resources={"io_manager": dg.InMemoryIOManager()},
        executor=dg.multiprocess_executor,
    )
    merged = dg.Definitions.merge(ours, theirs)
    dg.Definitions.validate_loadable(merged)
    return merged


def test_defs_has_the_assets_job_checks_and_triggers_that_users_name():
    assert parents(with_a_reader(defs, "release")) == PARENTS | {"notice": {"release"}}
    job = defs.resolve_job_def("regenerate")
    assert job.executor_def.name == "in_process", "one process holds the lock from the first asset to the last"
    assert {(spec.asset_key.path[0], spec.name, spec.blocking) for spec in defs.asset_checks[0].check_specs} == {
        ("checked_draft", gate, True)
        for gate in (
            *("no_new_validator_error", "blocks_drivable", "nobody_stranded"),
            *("counts_fresh", "change_limited", "notice_given"),
        )
    }
    triggers = {trigger.name: trigger.job_name for trigger in (*defs.schedules, *defs.sensors)}
    assert triggers == {"on_schedule": "regenerate", "on_new_inputs": "regenerate"}


@pytest.mark.slow
def test_a_users_asset_reads_the_release_in_the_same_run_or_a_later_one(town):
    job = with_a_reader(definitions_for(town.config), "release").resolve_job_def("everything")
    together = job.execute_in_process(QUIET)
    assert together.output_for_node("notice") == f"Release {town.published().name} is out."
    alone = job.execute_in_process(QUIET, asset_selection=[dg.AssetKey("notice")])
    assert alone.output_for_node("notice") == together.output_for_node("notice")


@pytest.mark.slow
def test_two_prefixed_sets_stand_side_by_side(town, make_town, tmp_path):
    other = make_town(tmp_path / "other")
    both = dg.Definitions.merge(definitions_for(town.config, "north"), definitions_for(other.config, ["bus", "south"]))
    merged = with_a_reader(both, dg.AssetKey(["bus", "south", "release"]))
    assert parents(both) == {
        f"{prefix}/{asset}": {f"{prefix}/{parent}" for parent in own}
        for prefix in ("north", "bus/south")
        for asset, own in PARENTS.items()
    }
    assert {(sensor.name, sensor.job_name) for sensor in both.sensors} == {
        ("north_on_new_inputs", "north_regenerate"),
        ("bus_south_on_new_inputs", "bus_south_regenerate"),
    }
    result = merged.resolve_job_def("everything").execute_in_process(QUIET)
    assert other.published().name in result.output_for_node("notice")
    assert not town.out.exists()


@pytest.mark.slow
def test_a_launch_that_overrides_only_the_goal_plans_again_and_reads_nothing_again(town):
    town.count([-1])
    town.configure("[timetable]\nmin_counted_trips = 100")
    job = definitions_for(town.config).resolve_job_def("regenerate")

    def launch(**overrides):
        result = job.execute_in_process(QUIET | {"resources": {"evenload_settings": {"config": overrides}}})
        made = [event.materialization for event in result.get_asset_materialization_events()]
        versions = {each.asset_key.path[-1]: each.tags["dagster/data_version"] for each in made}
        return versions, {each.asset_key.path[-1] for each in made if each.metadata["reused"].value}

    before, reused = launch()
    assert reused == set()
    after, reused = launch(goal="serve", publishing={"keep_releases": 1})
    assert reused == READING
    assert {asset for asset in before if before[asset] == after[asset]} == READING | {"inputs"}
    assert json.loads((town.published() / "summary.json").read_text())["goal"] == "serve"
    settings = town.record(town.published())["settings"]
    assert (settings["timetable"]["min_counted_trips"], len(town.ids())) == (100, 1)


def test_a_mistake_in_a_launchs_overrides_is_named(town):
    config = QUIET | {"resources": {"evenload_settings": {"config": {"gaol": "serve"}}}}
    with pytest.raises(dg.DagsterError) as failure:
        definitions_for(town.config).resolve_job_def("regenerate").execute_in_process(config)
    assert "(overrides): gaol is not a setting. Did you mean goal?" in str(failure.value.__cause__)


def test_nothing_private_is_imported_from_dagster():
    names = set()
    for path in ROOT.glob("pipeline/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names |= {f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names}
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "dg":
                names.add(f"dagster.{node.attr}")
    assert "dagster.Definitions" in names
    assert [name for name in names if name.startswith("dagster") and "._" in name] == []
