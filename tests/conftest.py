import pytest


@pytest.fixture(scope="session")
def demo_release(tmp_path_factory):
    """The folder of one release of the demo city, with default settings. Read it; do not change it."""
    from pipeline.demo import write_demo
    from pipeline.orchestration.running import run_job
    from pipeline.settings.load import load_settings

    folder = tmp_path_factory.mktemp("demo")
    feed, counts = write_demo(folder / "input")
    return run_job(load_settings(gtfs=str(feed), apc=[str(counts)], out=str(folder / "out")))


@pytest.fixture(scope="session")
def retimed_release(tmp_path_factory):
    """The same of a small town whose route A is slower than scheduled, planned on observed times from day 7 on."""
    from tests.pipeline.times.slow_town import SlowTown

    town = SlowTown(tmp_path_factory.mktemp("retimed"))
    town.count([-3, -2, -1])
    town.configure(town.OBSERVED)
    return town.run(day=0)


@pytest.fixture
def evenload(capsys):
    """Runs the command line, and gives its exit status and all that it printed."""
    from pipeline.cli import main

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        return ended.value.code or 0, "".join(capsys.readouterr())

    return call


def pytest_collection_modifyitems(items):
    # The daemon's tests mostly wait. Started first, they do not leave one worker idle at the end.
    items.sort(key=lambda item: item.path.name != "test_services.py")
