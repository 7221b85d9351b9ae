import json
import zipfile

import pytest

from gtfs_io.findings import InputError
from pipeline.errors import Unreachable
from pipeline.places import web
from pipeline.places.folders import BucketFolder
from pipeline.places.urls import shown
from pipeline.releases.inputs import stamp_of

SECRET = "s3cr3t-of-the-test"


def leaks(folder):
    """The files under the folder that hold the secret, in a zip or not."""

    def contents(path):
        if not zipfile.is_zipfile(path):
            return path.read_bytes()
        with zipfile.ZipFile(path) as archive:
            return b"".join(map(archive.read, archive.namelist()))

    return [path for path in folder.rglob("*") if path.is_file() and SECRET.encode() in contents(path)]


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
def test_a_download_is_retried_after_an_error_a_stall_and_a_cut(site, tmp_path, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT_SECONDS", 1)
    site.body, site.troubles = b"PK" + b"x" * 500, [503, "stall", "cut"]
    assert web.download(site.url, tmp_path).read_bytes() == site.body

    site.troubles = [500] * 4
    with pytest.raises(Unreachable, match="answered 500"):
        web.download(site.url, tmp_path)
    site.body = b"<html>Please sign in"
    with pytest.raises(InputError, match="not a zip"):
        web.download(site.url, tmp_path)
    assert (tmp_path / "gtfs.zip").read_bytes().startswith(b"PK")


@pytest.mark.parametrize(("troubles", "status"), [([404], 2), ([503] * 4, 1)])
def test_a_server_that_fails_is_named_without_its_credentials(town, site, evenload, troubles, status):
    site.troubles = list(troubles)
    url = site.url.replace("//", f"//me:{SECRET}@") + f"/feed.zip?key={SECRET}"
    ended, said = evenload("run", "--gtfs", url, "--out", town.out)
    assert (ended, site.answers) == (status, troubles)
    assert f"{site.url}/feed.zip" in said
    assert SECRET not in said


@pytest.mark.parametrize("login", ["me:pass@", "me:p/a?s@s#@", "token@", ""])
def test_a_url_is_shown_without_login_or_query(login):
    assert shown(f"https://{login}example.org:8443/a.zip?key=k") == "https://example.org:8443/a.zip"


@pytest.mark.slow
def test_credentials_come_from_the_environment_and_are_written_nowhere(town, site, evenload, monkeypatch):
    site.body = town.gtfs.read_bytes()
    hook = f'[publishing]\nwebhook = "{site.url}/hooks/{SECRET}"'
    town.configure(hook, gtfs=f"{site.url}/${{FEED_KEY}}/feed.zip?also={SECRET}")
    status, said = evenload("run", "--config", town.config)
    assert status == 2
    assert "FEED_KEY" in said
    monkeypatch.setenv("FEED_KEY", SECRET)
    status, said = evenload("run", "--config", town.config)
    assert status == 0
    assert f"/{SECRET}/feed.zip?also={SECRET}" in site.paths
    assert SECRET not in said + json.dumps(site.posts)
    assert leaks(town.out) == []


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
    town.configure(f'[publishing]\nwebhook = "{site.url}/{SECRET}"')
    site.troubles = [500] * 4
    status, said = evenload("run", "--config", town.config)
    assert (status, len(town.ids())) == (0, 1)
    assert "the webhook was not told" in said
    assert SECRET not in said


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    """A bucket on moto's server, which the environment points to."""
    s3fs, moto = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
    server = moto.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "dummy-key-id",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "absent"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "absent"),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }
    for name in ("AWS_PROFILE", "AWS_ENDPOINT_URL_S3", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    files = s3fs.S3FileSystem(
        endpoint_url=environment["AWS_ENDPOINT_URL"], skip_instance_cache=True, use_listings_cache=False
    )
    files.mkdir("transit")
    yield files
    files.rm("transit", recursive=True)
    server.stop()


@pytest.mark.slow
def test_counts_are_read_from_and_releases_published_to_a_bucket(town, bucket, evenload, tmp_path):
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
    assert leaks(tmp_path) == []


@pytest.mark.slow
def test_an_upload_that_breaks_off_publishes_nothing(town, bucket, monkeypatch):
    town.configure(out="s3://transit/out")
    first, write = town.run().name, BucketFolder.write
    town.write_feed(minutes_apart=(15, 20))

    def breaking(folder, files):
        if len(files) > 5:
            write(folder, dict(list(files.items())[:3]))
            raise Unreachable("The connection was lost.")
        write(folder, files)

    with monkeypatch.context() as patch, pytest.raises(Unreachable):
        patch.setattr(BucketFolder, "write", breaking)
        town.run()
    assert BucketFolder("s3://transit/out").names("releases") == [first]
    assert bucket.cat_file("transit/out/gtfs.zip") == bucket.cat_file(f"transit/out/releases/{first}/gtfs.zip")
    assert town.run().name != first


@pytest.mark.slow
def test_a_bucket_that_is_not_there(town, bucket, evenload):
    status, said = evenload("run", "--gtfs", town.gtfs, "--apc", "s3://absent/counts", "--out", town.out)
    assert status == 2
    assert "s3://absent/counts" in said
    status, said = evenload("run", "--gtfs", town.gtfs, "--out", "s3://absent/out")
    assert status == 1
    assert "s3://absent/out" in said
