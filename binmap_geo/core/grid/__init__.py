"""Cells, the forms in which masks are held, and distances among cells."""
