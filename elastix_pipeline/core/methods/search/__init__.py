"""Finding a start from which elastix does not get lost."""
