"""The best-scoring land of a given area, in any shape."""
