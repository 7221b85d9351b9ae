"""Everything that knows a transit file format: reading, matching, rewriting and validating."""
