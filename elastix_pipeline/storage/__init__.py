"""A run's folder, and the store in it. Nothing here knows how a result is computed."""
