"""What a run is doing now. The command line shows it; Dagster keeps it in the run's log."""

import logging

log = logging.getLogger("evenload")
