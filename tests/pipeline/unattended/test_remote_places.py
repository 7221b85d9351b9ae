import json

import pytest
import requests

from pipeline.errors import Unreachable
from pipeline.places.bucket import BucketFolder
from pipeline.releases.inputs import stamp_of


@pytest.mark.slow
def test_a_feed_is_fetched_again_only_when_it_has_changed(town, site):
    site.body = town.gtfs.read_bytes()
    town.configure(gtfs=f"{site.url}/feed.zip")
    assert town.run() == town.run()
    town.write_feed(minutes_apart=(15, 20))
    site.body = town.gtfs.read_bytes()
    town.run()
    assert (site.answers, len(town.ids())) == ([200, 304, 200], 2)


@pytest.mark.slow
def test_the_webhook_hears_of_releases_drafts_rollbacks_and_failures(town, site, evenload, monkeypatch):
    monkeypatch.setenv("HOOK", f"{site.url}/hook")
    hook = '[publishing]\nwebhook = "${HOOK}"'
    town.configure(hook)
    site.troubles = [502]
    first = town.run().name
    town.run()
    town.configure(f"{hook}\napproval = true")
    town.write_feed(minutes_apart=(15, 20))
    second = town.run().name
    evenload("publish", "--config", town.config)
    evenload("rollback", "--config", town.config)
    town.gtfs.unlink()
    assert evenload("run", "--config", town.config)[0] == 2
    assert [(post["event"], post["release"]) for post in site.posts] == [
        ("release", first),
        ("draft", second),
        ("release", second),
        ("rollback", first),
        ("failure", None),
    ]
    assert "feed_unreadable" in site.posts[-1]["text"]


@pytest.mark.slow
def test_a_webhook_that_is_down_does_not_fail_the_run(town, site, evenload):
    town.configure(f'[publishing]\nwebhook = "{site.url}/hook"')
    site.troubles = [500] * 4
    status, said = evenload("run", "--config", town.config)
    assert (status, len(town.ids())) == (0, 1)
    assert "the webhook was not told" in said


@pytest.mark.slow
def test_counts_are_read_from_and_releases_published_to_a_bucket(town, bucket, evenload, tmp_path, leaks):
    def upload(day):
        town.count([day])
        name = f"board_alight_{town.date(day)}.txt"
        bucket.pipe_file(f"transit/counts/2026/{name}", (town.counts / name).read_bytes())

    bucket.pipe_file("transit/agency.zip", town.gtfs.read_bytes())
    upload(-2)
    more = "[timetable]\nmin_counted_trips = 100\n[publishing]\nkeep_releases = 2"
    town.configure(more, "min_fresh_trips = 1", "s3://transit/agency.zip", ["s3://transit/counts/"], "s3://transit/out")
    first, stamp = town.run().name, stamp_of(town.settings, tmp_path)
    feed = bucket.cat_file("transit/out/gtfs.zip")
    assert town.run().name == first

    upload(-1)
    assert stamp_of(town.settings, tmp_path) != stamp
    second = town.run(day=0)
    assert json.loads((second / "summary.json").read_text())["counts"]["trips_counted"] == 80
    assert json.loads(bucket.cat_file("transit/out/latest.json")) == {"release": second.name}

    assert "No trip" in evenload("diff", second.name, "--config", town.config)[1]
    assert evenload("rollback", "--config", town.config)[0] == 0
    assert bucket.cat_file("transit/out/gtfs.zip") == feed
    bucket.rm_file(bucket.find("transit/counts")[0])
    third = town.run()
    assert json.loads((third / "summary.json").read_text())["counts"]["trips_counted"] == 40
    assert BucketFolder("s3://transit/out").names("releases") == sorted([first, third.name])
    bucket.get("transit/out", str(tmp_path / "all"), recursive=True)
    assert leaks.in_folder(tmp_path) == []


@pytest.mark.slow
def test_an_upload_that_breaks_off_publishes_nothing_and_an_acl_set_by_hand_stays(town, store, bucket, monkeypatch):
    bucket.pipe_file("transit/out/gtfs.zip", b"last year's", ACL="public-read")
    town.configure(out="s3://transit/out")
    first, put = town.run().name, BucketFolder.put
    town.write_feed(minutes_apart=(15, 20))

    def breaking(folder, name, data, **options):
        if name.endswith("/trips.csv"):
            raise Unreachable("The connection was lost.")
        return put(folder, name, data, **options)

    with monkeypatch.context() as patch, pytest.raises(Unreachable):
        patch.setattr(BucketFolder, "put", breaking)
        town.run()
    assert BucketFolder("s3://transit/out").names("releases") == [first]
    assert bucket.cat_file("transit/out/gtfs.zip") == bucket.cat_file(f"transit/out/releases/{first}/gtfs.zip")
    second = town.run()
    assert second.name != first
    assert requests.get(f"{store.url}/transit/out/gtfs.zip", timeout=10).content == (second / "gtfs.zip").read_bytes()


@pytest.mark.slow
def test_a_bucket_that_is_not_there(town, bucket, evenload):
    status, said = evenload("run", "--gtfs", town.gtfs, "--apc", "s3://absent/counts", "--out", town.out)
    assert status == 2
    assert "s3://absent/counts" in said
    status, said = evenload("run", "--gtfs", town.gtfs, "--out", "s3://absent/out")
    assert status == 1
    assert "s3://absent/out" in said


@pytest.mark.slow
def test_a_public_feed_stays_public_and_the_settings_choose_how_objects_are_written(town, store, bucket, evenload):
    def served(name):
        answer = requests.get(f"{store.url}/transit/out/{name}", timeout=10)
        return answer.status_code, answer.headers.get("Cache-Control")

    terms = '[publishing.s3]\nencryption = "AES256"\nchecksums = "when_required"'
    town.configure(f'{terms}\nacl = "public-read"\ncache_control = "max-age=60"', out="s3://transit/out")
    store.writes.clear()
    first = town.run().name
    assert served("gtfs.zip") == served("latest.json") == (200, "max-age=60")
    assert served(f"releases/{first}/report.html")[0] == 403

    town.configure(terms, out="s3://transit/out")
    town.write_feed(minutes_apart=(15, 20))
    town.run()
    assert evenload("rollback", "--out", "s3://transit/out")[0] == 0
    assert served("gtfs.zip") == served("latest.json") == (200, "max-age=60")
    assert {headers.get("HTTP_X_AMZ_SERVER_SIDE_ENCRYPTION") for headers in store.writes} == {"AES256"}
    assert not any("CHECKSUM" in header for headers in store.writes for header in headers)
