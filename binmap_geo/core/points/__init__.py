"""Placing as many points as fit at a spacing."""
