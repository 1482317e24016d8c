"""Running calls here or on Dask, with their faults. Nothing here knows what the calls do."""

from elastix_pipeline.features.cluster.workers import ClusterWorkers

from .local import Call, LocalWorkers, nothing

Workers = LocalWorkers | ClusterWorkers
