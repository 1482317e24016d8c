"""A whole dataset: which pairs are left to do, their scores, and the run's files."""
