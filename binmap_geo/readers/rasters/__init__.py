"""Raster files, arrays and their conventions, as fields."""
