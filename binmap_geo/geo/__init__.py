"""Grids, CRSs and ground measures, and shapes and rasters laid on a grid."""
