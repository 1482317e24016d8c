"""Keys, entries, a run's folder and its format. Nothing here registers."""
