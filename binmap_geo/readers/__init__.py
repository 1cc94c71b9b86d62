"""Files and Python objects, as fields of values and layers of shapes."""
