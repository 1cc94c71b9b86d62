"""Connected cells: their labels, nesting and outlines."""
