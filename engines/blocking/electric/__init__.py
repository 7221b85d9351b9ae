"""Blocks for battery buses: which trips each runs, and where and when it charges."""
