"""A template from a cohort: the rounds, and the averaging within each."""
