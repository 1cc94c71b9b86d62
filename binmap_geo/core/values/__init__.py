"""A raster's values: thresholds, slopes, means, and their way onto another grid."""
