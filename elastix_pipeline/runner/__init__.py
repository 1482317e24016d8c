"""One pair's work, the result store, local and cluster workers, and sweeps."""
