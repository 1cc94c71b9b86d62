"""Layers and tables, as features with attributes."""
