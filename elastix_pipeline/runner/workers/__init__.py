"""Running calls here or on Dask, with their faults and progress. Nothing here knows what the calls do."""

from .cluster import ClusterWorkers
from .local import Call, LocalWorkers, Workers
from .progress import progress

__all__ = ["Call", "ClusterWorkers", "LocalWorkers", "Workers", "progress"]
