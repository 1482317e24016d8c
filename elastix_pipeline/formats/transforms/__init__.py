"""Transforms and parameter maps as elastix, ITK and other programs keep them."""
