"""A global search for an initial alignment that is within elastix's capture range."""
