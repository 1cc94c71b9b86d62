"""Rules, rasters and layers, and the Mask that combines them."""
