"""The algorithms, on plain arrays of any type and layout. Non-zero cells are suitable.

Only the names listed here are public.
"""

from binmap_geo.core.arrays import (
    largest_diamond,
    largest_empty_rectangle,
    largest_rectangle,
    largest_square,
    max_perimeter_rectangle,
    nesting_levels,
    square_table,
)
from binmap_geo.core.shapes.diamond import diamond_table, triangle_tables
from binmap_geo.core.shapes.patterns import DiamondPattern, SquarePattern

__all__ = [
    "DiamondPattern",
    "SquarePattern",
    "diamond_table",
    "largest_diamond",
    "largest_empty_rectangle",
    "largest_rectangle",
    "largest_square",
    "max_perimeter_rectangle",
    "nesting_levels",
    "square_table",
    "triangle_tables",
]
