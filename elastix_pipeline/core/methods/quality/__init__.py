"""Judging a result without ground truth: the check and the uncertainty radii."""
