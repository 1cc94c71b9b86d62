"""The public functions. Each checks its options and outputs, searches, and then writes."""
