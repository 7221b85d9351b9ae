"""One module for each `evenload` command."""
