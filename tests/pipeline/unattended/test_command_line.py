import hashlib
import json
import shutil

import pytest

from pipeline.releases.inputs import stamp_of


@pytest.mark.slow
def test_a_run_publishes_and_a_repeat_does_no_work(town, evenload):
    status, said = evenload("run", "--gtfs", town.gtfs, "--out", town.out)
    assert status == 0
    assert str(town.published() / "report.html") in said
    status, said = evenload("run", "--gtfs", town.gtfs, "--out", town.out)
    assert (status, len(town.ids())) == (0, 1)
    assert "nothing has changed" in said
    assert "blocking" not in said


@pytest.mark.slow
def test_the_same_inputs_give_the_same_feed_whatever_the_folder_held(town, make_town, tmp_path):
    other = make_town(tmp_path / "other")
    other.write_feed(minutes_apart=(30, 15))
    other.run(day=0)
    shutil.copy(town.gtfs, other.gtfs)
    assert (other.run() / "gtfs.zip").read_bytes() == (town.run() / "gtfs.zip").read_bytes()


@pytest.mark.slow
def test_a_release_records_what_it_was_made_from(town):
    record = town.record(town.run())
    assert record["inputs"]["gtfs"] == {"feed.zip": hashlib.sha256(town.gtfs.read_bytes()).hexdigest()}
    assert record["settings"]["vehicles"][0]["name"] == "standard"
    assert record["format"] == 1
    assert record["product"].keys() == {"version", "code"}


@pytest.mark.slow
def test_a_change_to_a_file_that_the_settings_name_is_a_change_even_with_no_extension(town):
    town.configure('[blocking]\ndeadheads = "deadheads"')
    stamps = set()
    for minutes in (9, 12):
        (town.folder / "deadheads").write_text(f"from,to,minutes,km\nwest,east,{minutes},6\n")
        stamps.add(stamp_of(town.settings, town.folder))
        assert f",{minutes},6" in (town.run() / "deadheads.csv").read_text()
    assert len(town.ids()) == len(stamps) == 2


@pytest.mark.slow
def test_a_feed_that_was_removed_by_hand_is_published_again(town):
    town.run()
    (town.out / "gtfs.zip").unlink()
    assert town.run() == town.published()


def spoil_feed(town):
    town.gtfs.write_text("not a zip")


def foreign_counts(town):
    header = "trip_id,stop_id,stop_sequence,record_use,boardings,alightings,service_date"
    (town.counts / "board_alight.txt").write_text(f"{header}\nnowhere,x,1,0,3,0,{town.date(-1)}\n")
    town.configure()


@pytest.mark.parametrize(
    ("spoil", "code", "words"),
    [
        (lambda town: town.gtfs.unlink(), "feed_unreadable", "feed.zip"),
        (spoil_feed, "feed_unreadable", "feed.zip"),
        (lambda town: town.config.unlink(), "settings_unreadable", "evenload.toml"),
        (lambda town: town.configure('gaol = "save"'), "setting_wrong", "goal"),
        (lambda town: town.configure(unattended='schedule = "weekly"'), "setting_wrong", "0 3 * * 1"),
        (lambda town: town.configure(unattended='time_zone = "Mars"'), "setting_wrong", "America/Chicago"),
        (lambda town: town.configure(apc=["absent"]), "table_unreadable", "absent"),
        (lambda town: town.configure(apc=["ftp://me:hunter2@127.0.0.1/x"]), "place_wrong", "ftp://127.0.0.1/x"),
        (lambda town: town.configure(apc=[str(town.folder)]), "place_wrong", "lies in this input"),
        (foreign_counts, "counts_match_nothing", "nowhere"),
    ],
)
def test_bad_input_is_explained_and_publishes_nothing(town, evenload, spoil, code, words):
    spoil(town)
    status, said = evenload("run", "--config", town.config)
    assert status == 2
    assert f"[{code}]" in said
    assert words in said
    assert "Traceback" not in said
    assert {path.name for path in town.out.glob("*")} <= {"work"}


def test_a_missing_flag_is_named(town, evenload):
    assert evenload("run", "--gtfs", town.gtfs)[0] == 2
    status, said = evenload("run", "--out", town.out)
    assert status == 2
    assert "--gtfs" in said


@pytest.mark.parametrize("command", ["run", "demo"])
def test_an_output_folder_that_cannot_be_made(town, evenload, command):
    feed = ["--gtfs", town.gtfs] if command == "run" else []
    status, said = evenload(command, *feed, "--out", town.config / "out")
    assert status == 2
    assert "[out_unwritable]" in said


def test_a_run_overwrites_nothing_of_the_users(town, evenload):
    town.out.mkdir()
    shutil.copy(town.gtfs, town.out / "gtfs.zip")
    status, said = evenload("run", "--gtfs", town.out / "gtfs.zip", "--out", town.out)
    assert status == 2
    assert "over its own input" in said

    shutil.rmtree(town.out)
    (town.out / "work" / "counts").mkdir(parents=True)
    status, said = evenload("run", "--config", town.config)
    assert status == 2
    assert "not evenload's own" in said


@pytest.mark.slow
def test_a_failed_run_leaves_the_published_feed(town, evenload):
    first = town.run()
    town.config.write_text(town.config.read_text().replace('"standard"', '"standard"\navailable = 1'))
    status, said = evenload("run", "--config", town.config)
    assert status == 1
    assert "No feasible plan" in said
    assert (town.published(), town.ids()) == (first, [first.name])


@pytest.mark.slow
def test_rollback_restores_the_earlier_bytes_and_holds(town, evenload):
    first = town.run()
    before = (town.out / "gtfs.zip").read_bytes()
    assert evenload("rollback", "--out", town.out)[0] == 2
    town.write_feed(minutes_apart=(15, 20))
    second = town.run()
    assert (town.out / "gtfs.zip").read_bytes() != before

    assert evenload("rollback", "--out", town.out)[0] == 0
    assert ((town.out / "gtfs.zip").read_bytes(), town.published()) == (before, first)
    assert town.run(day=0) == first, "an unattended run must not undo a person's rollback"
    listed = evenload("releases", "--out", town.out)[1].splitlines()
    assert [(row.split()[0], row.endswith("published")) for row in listed[1:]] == [
        (first.name, True),
        (second.name, False),
    ]
    assert evenload("rollback", second.name[-8:], "--out", town.out)[0] == 0
    assert town.published() == second

    (first / "gtfs.zip").write_bytes(b"edited")
    status, said = evenload("rollback", "--out", town.out)
    assert (status, town.published()) == (1, second)
    assert "has been changed" in said


@pytest.mark.slow
def test_diff_speaks_of_trips_times_and_buses(town, evenload):
    first = town.run()
    assert "the agency's own feed" in evenload("diff", "--out", town.out)[1]
    town.write_feed(minutes_apart=(15, 20))
    second = town.run()
    said = evenload("diff", "--out", town.out)[1]
    # Each way, 10 trips become 13: 4 on the hour stay, 6 move by 5 minutes, and 3 are new.
    assert "Route A: 26 trips (was 20): 6 added, 12 moved by up to 5 min" in said
    assert "46 trips (was 40), 39% of them changed" in said
    assert "Route B: 20 trips" not in said
    assert "6 removed" in evenload("diff", second.name, first.name, "--out", town.out)[1]
    assert "No trip, time, block or bus differs." in evenload("diff", first.name, first.name, "--out", town.out)[1]
    assert evenload("diff", "nonsense", "--out", town.out)[0] == 2


@pytest.mark.parametrize("command", ["releases", "diff", "publish", "rollback"])
def test_a_folder_with_no_release(tmp_path, evenload, command):
    status, said = evenload(command, "--out", tmp_path / "absent")
    assert (status, (tmp_path / "absent").exists()) == (2, False)
    assert "no release" in said


@pytest.mark.slow
def test_approval_keeps_a_draft_until_it_is_published(town, evenload):
    town.configure("[publishing]\napproval = true")
    status, said = evenload("run", "--config", town.config)
    assert (status, town.ids(), (town.out / "gtfs.zip").exists()) == (0, [], False)
    assert "Not published" in said
    (draft,) = town.ids("drafts")
    assert town.run().name == draft
    assert "waits for approval" in evenload("releases", "--config", town.config)[1]
    assert evenload("publish", "--config", town.config)[0] == 0
    assert (town.published().name, town.ids("drafts")) == (draft, [])


@pytest.mark.slow
def test_only_so_many_releases_are_kept(town):
    town.configure("[publishing]\nkeep_releases = 2")
    (town.out / "releases" / "notes").mkdir(parents=True)
    made = []
    for apart in (20, 15, 30):
        town.write_feed(minutes_apart=(apart, 20))
        made.append(town.run().name)
    assert set(town.ids()) == {*made[1:], "notes"}
    assert len(list((town.out / "history" / "feeds").iterdir())) == 4


@pytest.mark.slow
def test_a_folder_of_a_later_version_is_left_alone(town, evenload):
    record = town.run() / "release.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 2}))
    status, said = evenload("run", "--config", town.config)
    assert status == 1
    assert "later evenload" in said
