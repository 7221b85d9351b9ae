"""An evaluation from start to end. The command line and the Python function both come here."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.errors import keeping_secrets
from pipeline.places.copies import local_path
from pipeline.places.folders import LocalFolder
from pipeline.progress import log
from pipeline.releases.inputs import Inputs
from pipeline.releases.locking import writing_to
from pipeline.settings.load import load_settings
from pipeline.studies.evaluation.account import Evaluation
from pipeline.studies.evaluation.counts import Side, counts_of
from pipeline.studies.evaluation.scoring import score_sides
from pipeline.studies.evaluation.subjects import open_subject, replaced_by
from pipeline.studies.evaluation.terms import settings_for
from pipeline.studies.pages import render
from pipeline.studies.shared_assets import require_own_folder
from pipeline.studies.study_files import as_csv

PAGE, SUMMARY = "evaluation.html", "summary.json"


def evaluate_feeds(place: str, against: str | None, apc: Sequence[str], config: Path | None, out: str) -> Evaluation:
    """Writes the `PAGE`, the `SUMMARY` and `routes.csv` to `out`."""
    with keeping_secrets(), TemporaryDirectory(prefix="evenload-") as scratch:
        # As flags of a run, so that they are checked and any secret in them is known.
        asked, other = load_settings(gtfs=place, apc=list(apc), out=out), load_settings(gtfs=against).gtfs
        asked.required("apc")
        require_own_folder(asked.required("out"), asked.apc)
        log.info("reading the feeds")
        work = Path(scratch)
        subject = open_subject(asked.required("gtfs"), work)
        settings = settings_for(subject, config)
        beside = open_subject(other, work) if other else replaced_by(subject)
        sides = [Side.of(each, settings) for each in (beside, subject) if each]
        log.info("reading the counts")
        inputs = Inputs("", tuple(str(local_path(each, work)) for each in asked.apc), {}, "", "")
        counts = counts_of(sides, settings, inputs, work)
        *before, after = score_sides(sides, counts, settings)
        done = Evaluation(before[0] if before else None, after, counts, settings)
        files = {
            "routes.csv": as_csv(done.routes),
            SUMMARY: json.dumps(done.summary, indent=2, ensure_ascii=False, allow_nan=False).encode() + b"\n",
            PAGE: render("evaluation", subject.feed, evaluation=done),
        }
    with writing_to(Path(out)):
        LocalFolder(asked.required("out")).write(files)
    return done
