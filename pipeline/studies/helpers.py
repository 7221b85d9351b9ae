"""Other processes on this machine that take up a study's orders: `python -m pipeline.studies.helpers`.

Each reads the orders' paths from its standard input, and ends when that closes, so none outlives a killed study.
"""

import gc
import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.studies.claims import claimed, outcome_folder

Send = Callable[[Path], None]  # offers an order to others, who may or may not get to it


@contextmanager
def helping_processes(count: int, cores_each: int) -> Iterator[Send]:
    # -P keeps the user's own folders off the import path, which is this process's instead.
    command = [sys.executable, "-P", "-m", __name__]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)]),
        "EVENLOAD_CORES": str(cores_each),
    }
    quiet, children = subprocess.DEVNULL, list[subprocess.Popen[bytes]]()

    def send(order: Path) -> None:
        for child in children:
            assert child.stdin is not None
            with suppress(OSError):  # it has died, and the others do its share
                child.stdin.write(json.dumps(str(order)).encode() + b"\n")

    try:
        for _ in range(count):
            children.append(
                subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment)
            )
        yield send
    finally:
        for child in children:
            with child:
                child.kill()


def help_with(order: Path) -> None:
    """Plan the order, unless it is taken or done, or lies on a disk that this machine lacks."""
    if not order.is_file():
        return
    with claimed(order) as ours:
        if ours and not outcome_folder(order).exists():
            # Imported here, so that a helper watches its input from its first moment, and a worker claims at once.
            from pipeline.errors import FORESEEN, keeping_secrets
            from pipeline.studies.orders import carry_out

            # The study's own process comes to an order that failed here, and says what is wrong.
            with suppress(*FORESEEN), keeping_secrets():
                carry_out(order)


def _serve() -> None:
    orders = queue.SimpleQueue[Path]()

    def listen() -> None:
        for line in sys.stdin:
            orders.put(Path(json.loads(line)))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    gc.set_threshold(100_000)
    import pipeline.studies.orders  # noqa: F401 (while the study reads its inputs)

    while True:
        help_with(orders.get())


if __name__ == "__main__":
    _serve()
