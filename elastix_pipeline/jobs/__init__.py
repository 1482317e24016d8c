"""What is made of many pairs, one module each."""

from elastix_pipeline.datasets.model import Dataset

from .derivative import Derivative
from .pairs import Pairs
from .reference import OntoReference
from .segmentation import Segmentation
from .series import Series
from .stack import Sections
from .template import Template

_JOBS = {
    "folder": OntoReference,
    "series": Series,
    "atlases": Segmentation,
    "bids": Derivative,
    "template": Template,
    "stack": Sections,
}


def job_for(dataset: Dataset) -> Pairs:
    return _JOBS.get(dataset.format, Pairs)(dataset)
