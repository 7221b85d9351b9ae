import pytest

from tests.pipeline.unattended.conftest import Town

RIDERS = {"A": 34, "B": 9}


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A full route and a quiet one, counted on one day. Its six buses are standard; minis are on offer."""
    town = Town(tmp_path_factory.mktemp("town"))
    town.write_feed(minutes_apart=(20, 30))
    town.count([-3], riders=RIDERS)
    fleet = '[[vehicles]]\nname = "standard"\navailable = 6\n[[vehicles]]\nname = "mini"\navailable = 0\n'
    town.config.write_text(f'gtfs = "feed.zip"\napc = ["counts"]\n{fleet}')
    return town
