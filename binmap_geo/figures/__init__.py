"""What a figure of an answer shows. `writers.preview` draws it."""
