"""Rasters on disk and in memory. No other code touches GDAL."""
