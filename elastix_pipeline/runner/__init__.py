"""Running a dataset's pairs: what is left to do, the workers, the store and the run's files."""
