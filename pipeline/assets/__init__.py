"""One module for each asset: it turns tables into a problem, makes one call, and turns the result into tables."""
