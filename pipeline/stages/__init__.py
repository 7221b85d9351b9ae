"""The stages of a run, each a plain function from tables to tables. `pipeline.assets` joins them."""
