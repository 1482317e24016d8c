"""What is made of many pairs, one module each."""

from elastix_pipeline.datasets.model import Dataset

from .pairs import Pairs
from .reference import OntoReference
from .segmentation import Segmentation
from .series import Series

_JOBS = {"folder": OntoReference, "series": Series, "atlases": Segmentation}


def job_for(dataset: Dataset) -> Pairs:
    return _JOBS.get(dataset.format, Pairs)(dataset)
