"""Errors, overlaps, comparisons, and the check that needs no answers."""
