"""Whole slides: 2D images that are read, resampled and written a tile at a time."""
