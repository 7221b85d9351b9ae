"""Makes a checked draft the published feed, in steps that each happen whole or not at all."""

import hashlib
import json
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from pipeline.stages.draft import Draft


def publish(draft: Draft, out: Path) -> str:
    """Returns the release's id."""
    release = (
        f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"[:-3] + "-" + hashlib.sha256(draft.files["gtfs.zip"]).hexdigest()[:8]
    )
    (out / "releases").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".publishing-") as scratch:
        folder = Path(scratch, "release")
        folder.mkdir()
        for name, data in draft.files.items():
            (folder / name).write_bytes(data)
        pointers = {"gtfs.zip": draft.files["gtfs.zip"], "latest.json": json.dumps({"release": release}).encode()}
        for name, data in pointers.items():
            Path(scratch, name).write_bytes(data)
        folder.rename(out / "releases" / release)
        for name in pointers:
            Path(scratch, name).replace(out / name)
    return release
