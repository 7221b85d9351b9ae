"""Time and peak memory of whole commands, beside those of another install, as a Markdown table. Needs Linux.

    python -m benchmarks.speed OUT [--against EVENLOAD] [--real NAME GTFS [COUNTS]]... [--only NAME...]

With counts, a real feed is run again with one route's rule changed. `--busy` runs it once more on one core, beside a
busy process, and compares the bytes. Memory is the sum over the command's processes. Run the demo once beforehand, so
that no compiling is timed.
"""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd

from benchmarks.cities import demo_times, scattered, written

OURS = [sys.executable, "-P", "-m", "pipeline"]


def kilobytes(process: int) -> int:
    """Of the process and its descendants. A shared page counts once."""
    with suppress(OSError, IndexError):
        own = int(Path(f"/proc/{process}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
        children = " ".join(each.read_text() for each in Path(f"/proc/{process}/task").glob("*/children"))
        return own + sum(kilobytes(int(child)) for child in children.split())
    return 0


def measured(command: list[str]) -> tuple[float, float]:
    """Seconds and GB."""
    began, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.returncode is None:
            peak = max(peak, kilobytes(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
    return (float("nan") if process.returncode else time.perf_counter() - began), peak / 2**20


def row(name: str, arguments: list[str], out: Path, against: list[str], *, afresh: bool = True) -> None:
    cells = []
    for command, folder in ((OURS, out), (against, out.with_suffix(".against"))):
        if afresh:
            shutil.rmtree(folder, ignore_errors=True)
        where = [] if arguments == ["--help"] else ["--out", str(folder)]
        cells += measured([*command, *arguments, *where]) if command else [float("nan")] * 2
    print(f"| {name} |", " | ".join(f"{value:.1f}" for value in cells), f"| {cells[0] / cells[2]:.2f} |", flush=True)


def latest(out: Path) -> Path:
    return out / "releases" / json.loads((out / "latest.json").read_text())["release"]


def contents(out: Path) -> dict[str, bytes]:
    return {
        file.name: file.read_bytes() for file in latest(out).iterdir() if file.is_file() and file.name != "release.json"
    }


def on_a_busy_core(arguments: list[str], out: Path, expected: dict[str, bytes]) -> None:
    one_core = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    shutil.rmtree(out, ignore_errors=True)
    with subprocess.Popen([*one_core, sys.executable, "-c", "while True: pass"]) as busy:
        try:
            seconds, _ = measured([*one_core, *OURS, *arguments, "--out", str(out)])
        finally:
            busy.kill()
    differing = [name for name, data in contents(out).items() if data != expected.get(name)]
    print(f"On one busy core, in {seconds:.0f} s, these files differ: {', '.join(differing) or 'none'}.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--against", type=shlex.split, default=[], help="the other install's command")
    parser.add_argument("--real", nargs="+", action="append", default=[])
    parser.add_argument("--only", nargs="+")
    parser.add_argument("--busy", action="store_true")
    options = parser.parse_args()
    inputs = options.out / "inputs"
    cases = {
        "help": lambda: ["--help"],
        "three-trips": lambda: ["run", *written(inputs / "three", scattered(3, 5))],
        "demo": lambda: ["demo"],
        "tenfold-routes": lambda: ["run", *demo_times(inputs / "routes", routes=10)],
        "tenfold-counts": lambda: ["run", *demo_times(inputs / "counts", counts=10)],
        "regional": lambda: ["run", *written(inputs / "regional", scattered(3000, 150))],
    }
    print("| Case | Seconds | GB | The other's seconds | GB | Ratio |\n|---|--:|--:|--:|--:|--:|")
    for name, arguments in cases.items():
        if not options.only or name in options.only:
            row(name, arguments(), options.out / name, options.against)
    for name, feed, *counts in options.real:
        run, out = ["run", "--gtfs", feed, *(each for path in counts for each in ("--apc", path))], options.out / name
        row(name, run, out, options.against)
        if options.busy:
            on_a_busy_core(run, out.with_suffix(".busy"), contents(out))
        if counts:
            route = pd.read_csv(latest(out) / "trips.csv", dtype=str).query("status != 'kept'").route_id.mode()[0]
            rule = options.out / f"{name}.toml"
            rule.write_text(f"[[timetable.rules]]\nroutes = [{json.dumps(route)}]\nmax_headway_minutes = 15\n")
            row(f"{name}, one rule changed", [*run, "--config", str(rule)], out, [], afresh=False)


if __name__ == "__main__":
    main()
