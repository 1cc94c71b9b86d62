"""`|subset=`: choosing features by their attributes, in the same way for every format."""
