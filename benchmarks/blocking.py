"""Cost, bound, gap, time and peak memory of each blocking method on each instance, as a Markdown table.

    python -m benchmarks.blocking INSTANCE... [--methods exact quick deficit highs] [--time-limit SECONDS]

Each run has a process of its own. Its time leaves out starting Python, reading the instance and compiling.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from benchmarks.blocking_baseline import plain_model
from engines.blocking.check import faults
from engines.blocking.solve import BlockingMethod, quick_blocks, solve_blocks
from engines.model.blocks import NoFeasiblePlan
from pipeline.tables.instances import read_instance

METHODS = ("exact", "quick", "deficit", "highs")
OVERRUN = 1.4  # times its limit, after which a run is stopped


def measure(folder: Path, method: str, time_limit: float, report: Connection) -> None:
    problem = read_instance(folder)
    if method in ("exact", "quick"):
        quick_blocks(replace(problem, trips=problem.trips[:: len(problem.trips) // 10 + 1]))
    wall, processor = time.perf_counter(), time.process_time()
    result = None
    try:
        if method == "highs":
            answer = plain_model(problem, time_limit)
            cost, bound = answer.cost, answer.lower_bound
        else:
            engine: BlockingMethod = "deficit" if method == "deficit" else "exact"
            result = quick_blocks(problem) if method == "quick" else solve_blocks(problem, engine, time_limit)
            cost, bound = result.days[["cost", "lower_bound"]].iloc[0]
    except NoFeasiblePlan:
        cost = bound = np.nan
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    if result and (found := faults(problem, result)):
        raise SystemExit(f"{method} on {folder.name}: {found[0]}")
    bound = bound or np.nan
    figures = {
        "{:,.2f}": (cost, bound),
        "{:.3%}": (np.maximum(cost / bound - 1, 0),),
        "{:.1f}": (wall, processor),
        "{:.0f}": (peak,),
    }
    report.send(["none" if np.isnan(value) else form.format(value) for form, each in figures.items() for value in each])


def row(folder: Path, method: str, time_limit: float) -> list[str]:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=measure, args=(folder, method, time_limit, sender))
    process.start()
    sender.close()
    patience = time_limit * OVERRUN + 10
    cells = (
        receiver.recv() if receiver.poll(patience) else ["none", "none", "none", f"stopped at {patience:.0f}", "", ""]
    )
    process.kill()
    return [folder.name, f"{len(read_instance(folder).trips):,}", method, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="+", type=Path, help="folders in the format of `evenload solve`")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    print("| Instance | Trips | Method | Cost | Bound | Gap | Seconds | CPU seconds | Peak MB |")
    print("|---|--:|---|--:|--:|--:|--:|--:|--:|")
    for folder in options.instances:
        for method in options.methods:
            print("|", " | ".join(row(folder, method, options.time_limit)), "|", flush=True)


if __name__ == "__main__":
    main()
