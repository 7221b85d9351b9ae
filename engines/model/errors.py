"""Apart from the rest of the model, so that the command line can name it without loading any library."""


class NoFeasiblePlan(Exception):
    """No set of blocks keeps the rules. The message names the limit that binds."""
