"""Results as files: vector layers, GeoTIFFs, QGIS styles and previews."""
