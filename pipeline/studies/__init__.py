"""Questions about plans, which publish nothing: studies of many scenarios, and the evaluation of a feed."""
