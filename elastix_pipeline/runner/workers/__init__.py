"""Running calls here or on Dask, with their faults and progress. Nothing here knows what the calls do."""

from .cluster import ClusterWorkers
from .local import Call, LocalWorkers, nothing
from .progress import progress

Workers = LocalWorkers | ClusterWorkers
