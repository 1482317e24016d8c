"""Running the pairs on a Dask cluster."""
