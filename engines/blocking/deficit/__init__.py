"""Ceder's deficit-function method: blocks that a scheduler can follow step by step."""
