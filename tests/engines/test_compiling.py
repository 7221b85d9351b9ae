import subprocess

import pytest

from engines import compiling
from engines.blocking import simplex
from engines.blocking.exact import relaxation
from engines.compiling import compile_loops, compiling_ahead
from engines.planning.cycles.bus_counts import best_path
from engines.timetable.shortest_path import cheapest_steps

pytestmark = pytest.mark.slow


def test_the_loops_are_compiled_for_the_types_that_a_run_uses(demo_release):
    compile_loops()
    loops = simplex._pivot, simplex._price, relaxation.iterate, cheapest_steps, best_path
    assert [len(loop.signatures) for loop in loops] == [1] * 5


def test_the_helper_process_does_not_outlive_the_run(monkeypatch):
    children, start = [], subprocess.Popen
    monkeypatch.setattr(compiling, "_is_compiled", lambda _: False)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *args, **kwargs: children.append(start(*args, **kwargs)) or children[0]
    )
    with compiling_ahead():
        assert children[0].poll() is None
    assert children[0].returncode is not None
