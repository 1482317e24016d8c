"""Contest folders, manifests and atlas folders as lists of pairs; and simulated sets."""
