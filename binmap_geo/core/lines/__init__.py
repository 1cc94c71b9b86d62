"""Vector shapes as arrays, and the cells that they touch."""
