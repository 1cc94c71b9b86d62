"""The search for each shape that is not rotated."""
