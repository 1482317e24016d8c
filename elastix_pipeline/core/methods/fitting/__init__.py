"""Fitting a parameter map to the images at hand, and running it in one call or level by level."""
