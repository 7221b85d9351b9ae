"""A town of two routes, small enough to be planned in a second, and the servers that runs talk to."""

import datetime as dt
import hashlib
import http.server
import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import uuid
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from gtfs_io.feed.files import Feed, read_feed
from gtfs_io.feed.schedule import read_schedule
from gtfs_io.times import clock
from pipeline.orchestration.running import run_job
from pipeline.places import web
from pipeline.settings.load import load_settings

ROOT = Path(__file__).parents[3]
TODAY = dt.datetime.now(dt.UTC).date()
STOPS = {"west": -0.04, "centre": 0.0, "east": 0.04, "far": 0.08}
ROUTES = {"A": ["west", "centre", "east"], "B": ["centre", "east", "far"]}
SECRET = "s3cr3t"
FLEET = '[[vehicles]]\nname = "standard"\n'


def date(days):
    return f"{TODAY + dt.timedelta(days=days):%Y%m%d}"


class Town:
    """Days are counted from the real today, which the daemon cannot be talked out of."""

    date = staticmethod(date)

    def __init__(self, folder, name="evenload"):
        self.folder, self.out, self.config = folder, folder / "out", folder / f"{name}.toml"
        self.gtfs, self.counts = folder / "feed.zip", folder / "counts"
        self.counts.mkdir(parents=True)
        self.write_feed()
        self.configure()

    def write_feed(self, minutes_apart=(20, 20), zone="UTC", **files):
        trips, calls = [], []
        for (route, stops), apart in zip(ROUTES.items(), minutes_apart, strict=True):
            for start in range(7 * 3600, 10 * 3600 + 1, apart * 60):
                for direction in (0, 1):
                    trip = f"{route}{direction}-{clock(start)}"
                    trips.append({"route_id": route, "service_id": "daily", "trip_id": trip, "direction_id": direction})
                    for n, stop in enumerate(stops[:: 1 - 2 * direction]):
                        at = clock(start + n * 420, seconds=True)
                        calls.append((trip, at, at, stop, n + 1))
        week = dict.fromkeys(("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"), 1)
        tables = {
            "agency.txt": [{"agency_name": "Town", "agency_url": "https://example.org", "agency_timezone": zone}],
            "stops.txt": [{"stop_id": s, "stop_name": s, "stop_lat": 45, "stop_lon": 9 + x} for s, x in STOPS.items()],
            "routes.txt": [{"route_id": route, "route_short_name": route, "route_type": 3} for route in ROUTES],
            "calendar.txt": [{"service_id": "daily", **week, "start_date": date(-90), "end_date": date(200)}],
            "trips.txt": trips,
            "stop_times.txt": pd.DataFrame(
                calls, columns=["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]
            ),
        }
        feed = Feed({f"{name}.txt": text.encode() for name, text in files.items()})
        self.gtfs.write_bytes(feed.with_tables({name: pd.DataFrame(rows) for name, rows in tables.items()}).zipped())

    def configure(self, more="", unattended="", gtfs=None, apc=None, out=None):
        """`more` is TOML. The counts are named only if there are some."""
        apc = [str(self.counts)] * any(self.counts.iterdir()) if apc is None else apc
        places = {"gtfs": gtfs or str(self.gtfs), "apc": apc, "out": out or str(self.out)}
        top = "".join(f"{key} = {json.dumps(value)}\n" for key, value in places.items())
        settle = "" if "settle_seconds" in unattended else "settle_seconds = 0\n"
        self.config.write_text(f"{top}{more}\n{FLEET}\n[unattended]\n{settle}{unattended}\n")

    def count(self, days, feed=None, riders=20):
        """A file for each day, with every trip of the feed that runs then. `riders` may be given by route."""
        schedule = read_schedule(read_feed(feed or self.gtfs))
        for day in days:
            calls = schedule.calls[schedule.calls.trip_id.isin(schedule.on(schedule.dates[date(day)]).trip_id)]
            load = calls.trip_id.str[0].map(riders).round().astype(int) if isinstance(riders, dict) else riders
            rows = calls[["trip_id", "stop_id", "stop_sequence"]].assign(
                record_use=0,
                boardings=load * (calls.position == 0),
                alightings=load * (calls.position == 2),
                service_date=date(day),
            )
            rows.to_csv(self.counts / f"board_alight_{date(day)}.txt", index=False)

    @property
    def settings(self):
        return load_settings(self.config)

    def run(self, day=None):
        """By a person or, given a day, unattended on that day."""
        return run_job(self.settings, unattended=day is not None, now=None if day is None else self.noon(day))

    def noon(self, day):
        return dt.datetime.combine(TODAY + dt.timedelta(days=day), dt.time(12), dt.UTC)

    def ids(self, kind="releases"):
        return sorted(path.name for path in (self.out / kind).glob("*"))

    def record(self, folder):
        return json.loads((folder / "release.json").read_text())

    def published(self):
        """The release that latest.json names, having checked that it is whole and is the feed."""
        folder = self.out / "releases" / json.loads((self.out / "latest.json").read_text())["release"]
        self.check_whole(folder)
        assert (self.out / "gtfs.zip").read_bytes() == (folder / "gtfs.zip").read_bytes()
        return folder

    def check_whole(self, folder):
        files = self.record(folder)["files"]
        assert {"gtfs.zip", "summary.json", "report.html", "trips.csv", "blocks.csv"} <= files.keys()
        assert files == {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in files}


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "town")


@pytest.fixture(scope="session")
def make_town():
    return Town


class Site(http.server.ThreadingHTTPServer):
    """Serves `body` and takes posts. Each of `troubles` (a status, "stall", "cut" or "unsized cut") spoils one answer.

    `moved` redirects paths, and `headers` go with every answer to a GET.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.body = f"http://127.0.0.1:{self.server_port}", b""
        self.troubles, self.answers, self.paths, self.posts = [], [], [], []
        self.moved, self.headers = {}, {}


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        headers = {"ETag": f'"{hashlib.sha256(site.body).hexdigest()}"'} | site.headers
        usual = 304 if self.headers["If-None-Match"] == headers["ETag"] else 200
        if self.path in site.moved:
            usual, headers = 302, {"Location": site.moved[self.path]}
        answer = site.troubles.pop(0) if site.troubles else usual
        site.answers.append(answer)
        site.paths.append(self.path)
        if answer == "stall":
            time.sleep(1.5)
            return
        cut = answer in ("cut", "unsized cut")
        body = site.body if answer == 200 or cut else b""
        self.send_response(200 if cut else answer)
        for name, value in (headers if answer == "unsized cut" else headers | {"Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[:50] if cut else body)

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answer = self.server.troubles.pop(0) if self.server.troubles else 204
        self.server.paths.append(self.path)
        self.server.posts += [body] * (answer == 204)
        self.send_response(answer)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(web, "PAUSES_SECONDS", (0, 0, 0))
    with Site() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


class Store:
    """moto's S3, one request at a time: unlike S3, moto does not test a condition and write in one step.

    `conditions` is "honoured", "ignored" or "refused". `writes` has each PUT's headers.
    """

    def __init__(self):
        moto = pytest.importorskip("moto.server")
        self.app, self.turn = moto.create_backend_app("s3"), threading.Lock()
        self.conditions, self.writes = "honoured", []

    def __call__(self, request, start_response):
        if request["REQUEST_METHOD"] == "PUT":
            self.writes.append(dict(request))
            asked = {"HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH"} & request.keys()
            if asked and self.conditions == "refused":
                start_response("501 Not Implemented", [("Content-Type", "application/xml")])
                return [b"<Error><Code>NotImplemented</Code><Message>Not here.</Message></Error>"]
            if self.conditions == "ignored":
                request = {key: value for key, value in request.items() if key not in asked}
        with self.turn:
            return list(self.app(request, start_response))


@pytest.fixture
def store(monkeypatch, tmp_path):
    """On loopback, with the environment pointing to it."""
    app = Store()
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    app.url = f"http://127.0.0.1:{server.server_port}"
    environment = {
        "AWS_ENDPOINT_URL": app.url,
        "AWS_ACCESS_KEY_ID": "dummy-key-id",
        "AWS_SECRET_ACCESS_KEY": f"{SECRET}-of-the-bucket",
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
    yield app
    server.shutdown()


@pytest.fixture
def bucket(store):
    """The files of the store, which has the bucket `transit`."""
    s3fs = pytest.importorskip("s3fs")
    files = s3fs.S3FileSystem(endpoint_url=store.url, skip_instance_cache=True, use_listings_cache=False)
    files.mkdir("transit")
    yield files
    files.rm("transit", recursive=True)


class Leaks:
    """Finds the mark that every secret of these tests has. Each has its own end, so one hides no other."""

    def secret(self):
        return f"{SECRET}-{uuid.uuid4().hex[:8]}"

    def in_text(self, text):
        return [line for line in text.splitlines() if SECRET in line]

    def in_folder(self, folder):
        """By a file's name or contents, in a zip or not."""

        def contents(path):
            if not zipfile.is_zipfile(path):
                return path.read_bytes()
            with zipfile.ZipFile(path) as archive:
                return b"".join(map(archive.read, archive.namelist()))

        files = (path for path in folder.rglob("*") if path.is_file())
        return [path for path in files if SECRET.encode() in contents(path) + bytes(path)]


@pytest.fixture
def leaks():
    return Leaks()


class Services:
    """Processes of a test's own, with a Dagster home to share."""

    def __init__(self, folder):
        self.home, self.processes = folder, []
        folder.mkdir()
        self.environment = os.environ | {
            "DAGSTER_HOME": str(folder),
            "DAGSTER_DISABLE_TELEMETRY": "1",
            "PYTHONPATH": str(ROOT),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        }

    def start(self, name, *command, **options):
        with (self.home / f"{name}.log").open("w") as log:
            own = {"cwd": self.home, "env": self.environment, "start_new_session": True} | options
            self.processes.append(subprocess.Popen(command, stdout=log, stderr=log, **own))

    def free_port(self):
        with socket.create_server(("127.0.0.1", 0)) as taken:
            return taken.getsockname()[1]

    def wait_for(self, condition, seconds=240):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            if time.monotonic() > deadline or any(process.poll() is not None for process in self.processes):
                pytest.fail("\n".join(f"{log.name}:\n{log.read_text()[-3000:]}" for log in self.home.glob("*.log")))
            time.sleep(0.5)
        return result

    def stop(self):
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def services(tmp_path):
    started = Services(tmp_path / "dagster")
    yield started
    started.stop()
