"""Writing a plan into a feed, with its TODS files, and validating the result."""
