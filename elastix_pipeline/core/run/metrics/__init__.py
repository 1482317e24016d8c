"""Scoring a result against ground truth."""
