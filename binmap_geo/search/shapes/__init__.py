"""One module a shape. `shape.py` says what a shape must know."""
