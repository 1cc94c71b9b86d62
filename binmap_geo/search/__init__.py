"""One module a question. Each feeds strips to `core`, and returns frames and rasters."""
