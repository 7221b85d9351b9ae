"""Chains trips into least-cost vehicle blocks."""
