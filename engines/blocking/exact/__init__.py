"""The exact engine: least-cost blocks on a time-space network, with a proved lower bound."""
